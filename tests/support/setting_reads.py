"""Finds the settings that the source reads, by following which section an expression holds.

A name alone proves nothing: several sections have a `band` or a `threshold`, and so do other
objects. A read counts for a section only where annotations and assignments show that the object
is that section.
"""

import ast
from collections import defaultdict

from bidsapp.settings import Section, Settings

_FUNCTIONS = (ast.FunctionDef, ast.Lambda)


def sections():
    """The classes of the settings, by their names."""
    inner = [field.annotation for field in Settings.model_fields.values()]
    inner = [cls for cls in inner if isinstance(cls, type) and issubclass(cls, Section)]
    return {cls.__name__: cls for cls in (Settings, *inner)}


class _Reads:
    def __init__(self, trees):
        self.sections = sections()
        # What a field or a function of this name is annotated to hold or return, in any class.
        self.annotated = defaultdict(set)
        self.direct = set()
        # The reads within a section's own methods count only if that method is used.
        self.in_method = defaultdict(set)
        for node in (node for tree in trees for node in ast.walk(tree)):
            if isinstance(node, ast.FunctionDef):
                self.annotated[node.name] |= self.named_in(node.returns)
            elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
                self.annotated[node.target.id] |= self.named_in(node.annotation)
        # The first pass learns what the classes' attributes hold.
        for tree in (*trees, *trees):
            self.visit(tree, defaultdict(set), self.direct)

    def named_in(self, annotation):
        names = ast.walk(annotation) if annotation else ()
        return {node.id for node in names if isinstance(node, ast.Name)} & set(self.sections)

    def held_by(self, node, scope):
        """The sections that an expression can hold."""
        if isinstance(node, ast.Name):
            return scope[node.id] | ({node.id} & set(self.sections))
        if isinstance(node, ast.Call):
            return self.held_by(node.func, scope)
        if not isinstance(node, ast.Attribute):
            return set()
        if node.attr in ("model_copy", "model_validate"):
            return self.held_by(node.value, scope)
        return scope[ast.unparse(node)] or self.annotated[node.attr]

    def assign(self, target, value, scope):
        if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
            for inner_target, inner_value in zip(target.elts, value.elts, strict=False):
                self.assign(inner_target, inner_value, scope)
        else:
            scope[ast.unparse(target)] = self.held_by(value, scope)

    def visit(self, node, scope, reads):
        if isinstance(node, ast.ClassDef):
            self.visit_class(node, scope.copy(), reads)
            return
        if isinstance(node, _FUNCTIONS):
            scope = self.scope_of(node, scope)
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Load):
            reads |= {(section, node.attr) for section in self.held_by(node.value, scope)}
        for child in ast.iter_child_nodes(node):
            self.visit(child, scope, reads)
        if isinstance(node, ast.Assign):
            self.assign(node.targets[0], node.value, scope)
        elif isinstance(node, ast.NamedExpr):
            self.assign(node.target, node.value, scope)

    def scope_of(self, function, outer):
        scope = outer.copy()
        for argument in (*function.args.args, *function.args.kwonlyargs):
            if argument.annotation:
                scope[argument.arg] = self.named_in(argument.annotation)
            elif argument.arg == "settings":
                scope["settings"] = {"Settings"}
        return scope

    def visit_class(self, node, scope, reads):
        scope["self"] = {node.name} & set(self.sections)
        for member in node.body:
            if isinstance(member, ast.AnnAssign):
                scope[f"self.{ast.unparse(member.target)}"] = self.named_in(member.annotation)
            elif isinstance(member, ast.FunctionDef) and member.name == "__init__":
                inner = self.scope_of(member, scope)
                for statement in member.body:
                    self.visit(statement, inner, reads)
                for name in [name for name in inner if name.startswith("self.")]:
                    scope[name] = inner[name]
                    self.annotated[name.removeprefix("self.")] |= inner[name]
        for member in node.body:
            if scope["self"] and isinstance(member, ast.FunctionDef):
                self.visit(member, scope, self.in_method[node.name, member.name])
            else:
                self.visit(member, scope, reads)


def settings_read(sources):
    """The (class name, attribute) of every setting that these texts of Python read."""
    found = _Reads([ast.parse(source) for source in sources])
    reads, n_before = found.direct, -1
    while len(reads) > n_before:
        n_before = len(reads)
        reads = reads.union(*(found.in_method[method] for method in reads))
    return reads

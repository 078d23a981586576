"""The BIDS entities in a file's name, such as sub-01 or run-2, and the inheritance rule."""

import re
from functools import cache
from pathlib import Path

# The scoring files of Luna, NSRR and Profusion, which those programs name after the signal file.
PROGRAM_EXTENSIONS = (".annot", ".eannot", ".xml")
# Recordings that differ in one of these entities were made at different times.
TIME_ENTITIES = ("ses", "task", "run", "split")
# A file that holds only a scoring may differ from its recording in these entities.
VARIANT_ENTITIES = ("acq", "desc", "rec", "proc", "recording")
_LAST_ENTITY = re.compile(r"(sub|ses|task|acq|run|split|rec|desc)-([^-.]+)")


def entities_of(path: Path) -> dict[str, str]:
    """Parse the key-value parts of a file name, as written: run-01 stays 01."""
    return dict(_parse_entities(path.name))


# This is cached because each name in a folder of a hundred runs is compared with all the others.
@cache
def _parse_entities(name: str) -> tuple[tuple[str, str], ...]:
    *leading_parts, last_part = name.split("_")
    entities = []
    for part in leading_parts:
        key, _, value = part.partition("-")
        if value:
            entities.append((key, value))
    # The last part is usually the suffix, but a name such as sub-01_run-2.annot has no suffix.
    last_entity = _LAST_ENTITY.match(last_part)
    if last_entity and name.lower().endswith(PROGRAM_EXTENSIONS):
        entities.append((last_entity[1], last_entity[2]))
    return tuple(entities)


def without_variants(entities: dict[str, str]) -> dict[str, str]:
    """Remove the entities in which a scoring file may differ from its recording."""
    return {key: value for key, value in entities.items() if key not in VARIANT_ENTITIES}


def differing_time_entities(signal: Path, other: Path) -> list[str]:
    """List the entities which show that two recordings were made at different times."""
    first = entities_of(signal)
    second = entities_of(other)
    keys = [key for key in TIME_ENTITIES if key in first and key in second]
    return [key for key in keys if first[key].lower() != second[key].lower()]


def have_same_entities(keys: tuple[str, ...], path: Path, other: Path) -> bool:
    """Tell whether two file names agree in the given entities, in any letter case."""
    first = entities_of(path)
    second = entities_of(other)
    return all(first.get(key, "").lower() == second.get(key, "").lower() for key in keys)


def is_sleep_task(signal: Path) -> bool:
    """Tell whether the task's name contains "sleep", or the file's name has no task."""
    return "sleep" in entities_of(signal).get("task", "sleep").lower()


def applies_to(sidecar_entities: dict[str, str], entities: dict[str, str]) -> bool:
    """Tell whether every entity of a sidecar is among `entities`, in any letter case."""
    return all(
        entities.get(key, "").lower() == value.lower() for key, value in sidecar_entities.items()
    )


def inherited_files(path: Path, entities: dict[str, str], candidates: list[Path]) -> list[Path]:
    """List the candidates that apply to a file by BIDS inheritance, the most specific last."""
    folders = set(path.parents)
    inherited = [
        candidate
        for candidate in candidates
        if candidate.parent in folders and applies_to(entities_of(candidate), entities)
    ]
    return sorted(inherited, key=lambda sidecar: (len(sidecar.parts), len(entities_of(sidecar))))

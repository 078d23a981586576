"""Derivative tables to figures, brain maps and HTML."""

"""Spindles, slow oscillations and their coupling, on arrays."""

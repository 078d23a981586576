"""Spindles, slow oscillations and their coupling."""

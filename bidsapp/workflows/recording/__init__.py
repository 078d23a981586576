"""Analysing one recording, from its files to its saved results."""

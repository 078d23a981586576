"""The output files: their columns, atomic writing and reading back."""

"""The K-complex analysis of a cohort, from the saved tables: its models and their tables."""

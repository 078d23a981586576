"""The HTML reports: their frame, and the sections that belong to no one analysis."""

"""What the reports say and show of the K-complex analysis."""

"""What the reports say and show of the PAC analysis."""

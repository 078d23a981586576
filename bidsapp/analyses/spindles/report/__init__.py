"""What the reports say and show of the spindle analysis."""

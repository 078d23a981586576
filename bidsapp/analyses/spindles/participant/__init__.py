"""The spindle analysis of one recording: its channels, then its tables."""

"""The K-complex analysis of one recording: its channels, then its tables."""

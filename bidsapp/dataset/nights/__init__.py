"""Recordings in clock time: runs joined into nights, and seizures in other recordings."""

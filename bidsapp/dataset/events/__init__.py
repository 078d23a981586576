"""Sleep stages and marked events, from tables and from signal files."""

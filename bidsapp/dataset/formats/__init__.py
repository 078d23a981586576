"""One reader per signal format. Each describes a file, and reads its stored values on demand."""

"""The public functions, on arrays, on an MNE-Python Raw, and on saved results."""

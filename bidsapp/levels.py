"""The stages and zones. They stand apart from NumPy, so that --help can name them at once."""

# Contrasts are later minus earlier in these orders.
STAGES = ("W", "REM", "N1", "N2", "N3", "NREM", "sleep")
ZONES = ("NoZ", "EIZ", "SOZ")

"""The analyses: each is declared in its own package, and `declared` lists them."""

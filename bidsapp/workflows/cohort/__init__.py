"""Loading saved participant results, and checking that they may be pooled."""

"""Channels and their values on the brain, as pictures and as GIFTI and NIfTI files."""

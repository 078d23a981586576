"""Decoding the text, table and JSON files of a dataset."""

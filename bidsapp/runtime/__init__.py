"""Processes, threads, dask, scratch files, progress and seeds. It knows no science."""

"""How work is run: processes, threads, dask, scratch files, progress bars and random seeds."""

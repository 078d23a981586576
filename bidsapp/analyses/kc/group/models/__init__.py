"""The statistics of K-complexes over patients: tables in, tables out."""

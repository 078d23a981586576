"""The statistics of PAC over patients: tables in, tables out."""

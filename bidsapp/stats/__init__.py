"""The statistics that the analyses share: tables in, tables out.

`contrasts` compares a measure between stages, zones and regions, and gives each difference a
verdict. The modules here are its building blocks, which an analysis can also use directly.
"""

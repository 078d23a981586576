"""The reports' names and colours for the two kinds of events in the tables' column `events`.

`primary` has the detected or marked K-complexes, and `all` also has the template matches.
"""

from bidsapp.report.figures.style import LINE

KIND_COLOURS = {"primary": LINE, "all": "#999933"}
KIND_NAMES = {"primary": "Primary KCs", "all": "With template matches"}

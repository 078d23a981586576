"""How the reports name and colour primary K-complexes, and all with the template matches."""

from bidsapp.report.figures.style import LINE

KIND_COLOURS = {"primary": LINE, "all": "#999933"}
KIND_NAMES = {"primary": "Primary KCs", "all": "With template matches"}

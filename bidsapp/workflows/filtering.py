"""Where the recordings' filters meet the bands that are analysed."""

import pandas as pd

from bidsapp.settings import Settings
from bidsapp.vocabulary import REDUCED_BANDWIDTH, Band


def analysed_range(settings: Settings) -> Band:
    """The lowest and the highest frequency of the analyses asked for."""
    bands = [(settings.kc.band[0], REDUCED_BANDWIDTH)] * ("kc" in settings.analyses)
    if "pac" in settings.analyses:
        bands += settings.pac.phase_bands.values()
        bands += [band for each in settings.pac.amplitude_bands.values() for band in each]
    return min(low for low, _ in bands), max(high for _, high in bands)


def unlike_filters(channels: pd.DataFrame, settings: Settings) -> list[str]:
    """Warn where the pooled channels' filters cut differently into the analysed bands."""
    notes, (lowest, highest) = [], analysed_range(settings)
    for kind, cutoffs, within in (
        ("high", channels["low_cutoff"], channels["low_cutoff"] > lowest),
        ("low", channels["high_cutoff"], channels["high_cutoff"] < highest),
    ):
        names = cutoffs.map("{:.3g} Hz".format).where(within, "none stated within the bands")
        if len(groups := channels["participant"].groupby(names).unique()) > 1:
            told = "; ".join(f"{name}: sub-{', sub-'.join(who)}" for name, who in groups.items())
            notes.append(
                f"The pooled recordings differ in their {kind}-pass filter ({told}). That alone "
                "changes their results; --participant-label can choose those that are alike."
            )
    return notes

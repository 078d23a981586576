"""Which analyses a recording's header and sidecars allow. Artefacts may yet take time away."""

from bidsapp.analyses.declared import analysed_range, requested
from bidsapp.dataset.recording import Recording
from bidsapp.settings import Settings
from bidsapp.signal import intervals


def warnings(recording: Recording, settings: Settings) -> list[str]:
    """Warn of a length or filters that keep the analyses from working as they should."""
    kept, notes = recording.kept_channels, []
    least = min(analysis.least_seconds(settings) for analysis in requested(settings))
    scored = intervals.total(intervals.union(*recording.stages.values()))
    if recording.stages and scored < least:
        notes.append(
            f"The recording is too short to analyse: it has {scored:.3g} s with a stage, and at "
            f"least {least:g} s are needed."
        )
    lowest, highest = analysed_range(settings)
    if cutoffs := [c.low_cutoff for c in kept if c.low_cutoff and c.low_cutoff > lowest]:
        notes.append(
            f"A high-pass filter at up to {max(cutoffs):.2g} Hz on {len(cutoffs)} channels reaches "
            f"into the slow bands, which start at {lowest:g} Hz. It shrinks K-complexes and shifts "
            "slow phases, so compare only recordings that are filtered alike."
        )
    # An anti-aliasing filter only says what the sampling rate does.
    highest = min(highest, 0.95 * recording.samples.sfreq / 2)
    if cutoffs := [c.high_cutoff for c in kept if c.high_cutoff and c.high_cutoff < highest]:
        notes.append(
            f"A low-pass filter at {min(cutoffs):g} Hz or above on {len(cutoffs)} channels reaches "
            "into the fast bands. Those above it are skipped, and spikes are blunter."
        )
    return notes


def bands_out_of_reach(recording: Recording, settings: Settings) -> list[str]:
    """List the PAC amplitude bands above what the rate or low-pass filter leaves."""
    widths = list(map(recording.bandwidth, recording.kept_channels))
    found = []
    for name, bands in settings.pac.amplitude_bands.items():
        if lost := [band for band in bands if band[1] > min(widths)]:
            low, high = min(lost)[0], max(band[1] for band in lost)
            n_channels = sum(width < high for width in widths)
            where = "" if n_channels == len(widths) else f" on {n_channels} channels"
            found.append(f"{name} {low:g}-{high:g} Hz{where}")
    return found

"""Which analyses a recording's header and sidecars allow. Artefacts may yet take time away."""

from bidsapp.analyses.declared import analysed_range, requested
from bidsapp.dataset.recording import Recording
from bidsapp.settings import Settings
from bidsapp.signal import intervals


def warnings(recording: Recording, settings: Settings) -> list[str]:
    """Warn of a length or filters that keep the analyses from working as they should."""
    channels, notes = recording.kept_channels, []
    least = min(analysis.participant.least_seconds(settings) for analysis in requested(settings))
    scored = intervals.total(intervals.union(*recording.stages.values()))
    if recording.stages and scored < least:
        notes.append(
            f"The recording is too short to analyse: it has {scored:.3g} s with a stage, and at "
            f"least {least:g} s are needed."
        )
    lowest, highest = analysed_range(settings)
    high_passes = [channel.low_cutoff for channel in channels if channel.low_cutoff]
    if cutoffs := [cutoff for cutoff in high_passes if cutoff > lowest]:
        notes.append(
            f"A high-pass filter at up to {max(cutoffs):.2g} Hz on {len(cutoffs)} channels reaches "
            f"into the slow bands, which start at {lowest:g} Hz. It shrinks slow waves and shifts "
            "their phases, so compare only recordings that are filtered alike."
        )
    # An anti-aliasing filter removes only what the sampling rate cannot hold anyway.
    highest = min(highest, 0.95 * recording.samples.sfreq / 2)
    low_passes = [channel.high_cutoff for channel in channels if channel.high_cutoff]
    if cutoffs := [cutoff for cutoff in low_passes if cutoff < highest]:
        notes.append(
            f"A low-pass filter at {min(cutoffs):g} Hz or above on {len(cutoffs)} channels reaches "
            "into the fast bands. Bands above it are skipped, and spikes are blunter."
        )
    return notes

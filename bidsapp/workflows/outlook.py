"""Which analyses a recording's header and sidecars allow. Artefacts may yet take time away."""

from bidsapp.anatomy import spaces
from bidsapp.dataset.channels import Channel
from bidsapp.dataset.recording import Recording
from bidsapp.kcomplex.background import LEAST_NREM
from bidsapp.kcomplex.polarity import gamma_band
from bidsapp.pac.windows import clear_of_changes
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.vocabulary import KC_STAGES, ordered_stages
from bidsapp.workflows.filtering import analysed_range
from bidsapp.workflows.screening import time_in


def warnings(recording: Recording, settings: Settings) -> list[str]:
    """Notes on what keeps the analyses asked for from working as they should."""
    return _too_short(recording, settings) + _filter_notes(recording, settings)


def _filter_notes(recording: Recording, settings: Settings) -> list[str]:
    kept, notes = [channel for channel in recording.channels if not channel.left_out], []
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


def _too_short(recording: Recording, settings: Settings) -> list[str]:
    """A note, if no stage could be long enough for any analysis asked for."""
    needs = {"pac": settings.pac.min_length, "kc": LEAST_NREM}
    scored = intervals.total(intervals.union(*recording.stages.values()))
    if not recording.stages or scored >= min(needs[analysis] for analysis in settings.analyses):
        return []
    return [
        f"The recording is too short to analyse: it has {scored:.3g} s with a stage, where PAC "
        f"needs {needs['pac']:g} s and K-complexes {needs['kc']:g} s."
    ]


def outlook(recording: Recording, settings: Settings) -> dict[str, str]:
    """For each analysis asked for, yes or no and why."""
    kept = [channel for channel in recording.channels if not channel.left_out]
    located = sum(channel.position is not None for channel in kept)
    found = {}
    if "pac" in settings.analyses:
        found["PAC"] = pac = _pac(recording, kept, settings)
        zoned = any(channel.zone for channel in kept)
        found["PAC by zone"] = _given(pac, zoned, "no zones are labelled")
        on_template = located > 0 and spaces.is_template(recording.space)
        found["PAC maps"] = _given(pac, on_template, "no coordinates in an MNI or fsaverage space")
    if "kc" in settings.analyses:
        found["K-complexes"] = kc = _kcomplexes(recording, kept, settings)
        in_ras = located > 1 and spaces.is_ras(recording.space)
        found["front-to-back delay"] = _given(kc, in_ras, "no coordinates in an RAS space")
    return found


def bands_out_of_reach(recording: Recording, settings: Settings) -> list[str]:
    """Per class of amplitude bands, those above what the rate or the low-pass filter leaves."""
    widths = [
        recording.bandwidth(channel) for channel in recording.channels if not channel.left_out
    ]
    found = []
    for name, bands in settings.pac.amplitude_bands.items():
        if lost := [band for band in bands if band[1] > min(widths)]:
            low, high = min(lost)[0], max(band[1] for band in lost)
            n_channels = sum(width < high for width in widths)
            where = "" if n_channels == len(widths) else f" on {n_channels} channels"
            found.append(f"{name} {low:g}-{high:g} Hz{where}")
    return found


def _given(analysis: str, condition: bool, lack: str) -> str:
    return "no" if analysis.startswith("no") else "yes" if condition else f"no, {lack}"


def _pac(recording: Recording, kept: list[Channel], settings: Settings) -> str:
    present = ordered_stages(recording.stages.keys() & settings.pac_stages)
    if not present:
        return f"no, it has none of the stages {', '.join(settings.pac_stages)}"
    lowest = min(high for bands in settings.pac.amplitude_bands.values() for _, high in bands)
    if lowest > max(map(recording.bandwidth, kept)):
        return "no, every amplitude band is out of reach"
    duration, margin = recording.samples.duration, settings.stage_margin
    enough = [
        stage
        for stage in present
        if intervals.total(clear_of_changes(recording.stages[stage], duration, margin))
        >= settings.pac.min_length
    ]
    if not enough:
        return f"no, no stage has {settings.pac.min_length:g} s beyond its --stage-margin"
    short = [stage for stage in present if stage not in enough]
    return f"yes, in {', '.join(enough)}" + f" (too short: {', '.join(short)})" * bool(short)


def _kcomplexes(recording: Recording, kept: list[Channel], settings: Settings) -> str:
    if intervals.total(time_in(recording, KC_STAGES)) < LEAST_NREM:
        return f"no, it has under {LEAST_NREM:g} s of N2, N3, NREM or unspecified sleep"
    present = ordered_stages(recording.stages.keys() & settings.kc_stages)
    if not present:
        return f"no, it has none of the stages {', '.join(settings.kc_stages)}"
    band = gamma_band(max(map(recording.bandwidth, kept)), recording.stated_mains)
    if band is None:
        return "no, no channel holds the gamma that confirms them"
    source = "from the marks, " * bool(recording.kc_marks)
    return f"yes, {source}in {', '.join(present)}, confirmed at {band[0]:g}-{band[1]:g} Hz"

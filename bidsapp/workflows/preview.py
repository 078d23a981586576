"""What a run would find in a recording, from its header and sidecars alone."""

from collections import Counter
from collections.abc import Callable

from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.recording import open_recording
from bidsapp.settings import Settings
from bidsapp.signal import intervals


def preview_recording(
    files: RecordingFiles, settings: Settings, _advance: Callable[[float], None]
) -> str:
    """A few lines for --dry-run."""
    recording = open_recording(files, settings)
    kept = [channel for channel in recording.channels if not channel.left_out]
    stages = (f"{s} {intervals.total(time) / 60:.1f}" for s, time in recording.stages.items())
    zones = Counter(
        "NoZ or EIZ by spike rate" if channel.zone_awaits_spike_rate else channel.zone or "n/a"
        for channel in kept
    )
    n_located = sum(channel.position is not None for channel in kept)
    samples = recording.samples
    lines = [
        f"{files.name}: {samples.duration / 60:.1f} min at {samples.sfreq:g} Hz",
        f"minutes per stage: {', '.join(stages)}",
        f"{len(kept)} channels: {', '.join(channel.name for channel in kept)}",
        *(f"left out {c.name}: {c.left_out}" for c in recording.channels if c.left_out),
        f"zones: {', '.join(f'{count} {zone}' for zone, count in zones.items())}",
        f"coordinates: {n_located} channels, space {recording.space or 'n/a'}",
        f"bands up to {min(map(recording.bandwidth, kept)):g} Hz are held by all channels",
        *(f"warning: {note}" for note in recording.notes),
    ]
    return "\n  ".join(lines)

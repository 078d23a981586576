"""The saved events and stages of one signal file, as MNE-Python's annotations."""

from collections.abc import Sequence

import mne
import pandas as pd

from bidsapp.analyses.declared import all_analyses
from bidsapp.anatomy.contacts import contact_of
from bidsapp.api.saved_choice import Labels, choose
from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.record import SavedRecording


def annotations_of(
    recordings: list[SavedRecording], labels: Labels, ch_names: Sequence[str] | None
) -> mne.Annotations:
    """Return the annotations of the signal file with these labels; see `Results.annotations`."""
    signal_files: list[tuple[SavedRecording, str | None]] = []
    for recording in recordings:
        runs = recording.table(tables.RUNS)["run"].tolist()
        signal_files += [(recording, run) for run in runs or [None]]
    entities = [
        recording.record.entities | ({"run": run} if run else {}) for recording, run in signal_files
    ]
    recording, run = signal_files[choose(entities, labels)]

    rows = _stages_and_events(recording)
    if run:
        rows = _within_run(rows, recording.table(tables.RUNS).set_index("run").loc[run])
    shown_on: dict[str, tuple[str, ...]] = {}
    if ch_names is not None:
        shown_on = _channels_in_raw(
            recording, [ch_names] if isinstance(ch_names, str) else ch_names
        )
        rows = rows[rows["channel"].isna() | rows["channel"].isin(shown_on)]
    return mne.Annotations(
        onset=rows["onset"].to_numpy(),
        duration=rows["duration"].to_numpy(),
        description=rows["trial_type"].tolist(),
        ch_names=[shown_on.get(channel, ()) for channel in rows["channel"]],
        extras=[{"channel": channel} if pd.notna(channel) else {} for channel in rows["channel"]],
    )


def _stages_and_events(recording: SavedRecording) -> pd.DataFrame:
    """Return onset (s), duration (s), trial_type and channel. A stage has no channel."""
    columns = ["onset", "duration", "trial_type", "channel"]
    stages = recording.table(tables.STAGE_TIMES).rename(columns={"stage": "trial_type"})
    parts = [stages.assign(channel=pd.Series(dtype="str"))[columns]]
    for spec in all_analyses().recording_tables:
        if set(columns) <= {column.name for column in spec.columns}:
            parts.append(recording.table(spec)[columns])
    return pd.concat(parts, ignore_index=True)


def _within_run(rows: pd.DataFrame, run: pd.Series) -> pd.DataFrame:
    """Keep the part of a joined night's rows that lies in a run, timed from the run's start."""
    starts = rows["onset"] - run["onset"]
    stops = starts + rows["duration"]
    # Times are saved to a tenth of a millisecond, so a stage of the run before may just reach in.
    reaches_in = rows["channel"].isna() & (stops > 1e-3)
    is_within = ((starts >= 0) | reaches_in) & (starts < run["duration"] - 1e-3)
    starts, stops = starts.clip(lower=0), stops.clip(upper=run["duration"])
    return rows.assign(onset=starts, duration=stops - starts)[is_within]


def _channels_in_raw(
    recording: SavedRecording, ch_names: Sequence[str]
) -> dict[str, tuple[str, ...]]:
    """Find, for each bipolar channel, the Raw's channel of that name, or else its contacts."""
    # A file may spell a contact otherwise than the results do, as "EEG A01-Ref" for A1.
    by_contact = {contact_of(name): name for name in ch_names}
    shown_on: dict[str, tuple[str, ...]] = {}
    channels = recording.table(tables.CHANNELS)
    for name, anode, cathode in channels[["name", "anode", "cathode"]].itertuples(index=False):
        contacts = [contact_of(contact) for contact in (anode, cathode) if pd.notna(contact)]
        if name in ch_names:
            shown_on[name] = (name,)
        elif contact_of(name) in by_contact:
            shown_on[name] = (by_contact[contact_of(name)],)
        elif present := tuple(by_contact[contact] for contact in contacts if contact in by_contact):
            shown_on[name] = present
    if not shown_on:
        raise ValueError(
            f"None of ch_names is a channel or contact of {recording.prefix.name}, whose channels "
            f"are named like {channels['name'].iloc[0]}. Rename yours, or leave ch_names out."
        )
    return shown_on

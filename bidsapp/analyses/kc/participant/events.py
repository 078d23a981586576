"""The rows of a recording's table of K-complexes, and of its table of densities."""

import pandas as pd

from bidsapp.analyses.kc.method.detection import intervals_since_previous
from bidsapp.analyses.kc.participant import tables
from bidsapp.analyses.kc.participant.channel import SearchedChannel
from bidsapp.analyses.kc.participant.marked_events import marked_kcomplexes
from bidsapp.dataset.recording import Recording
from bidsapp.preprocessing.channel_steps import ScreenedRecording
from bidsapp.preprocessing.cycles import count_by_cycle
from bidsapp.preprocessing.screening import stage_at, time_in
from bidsapp.signal import intervals
from bidsapp.vocabulary import NREM_STAGES, ordered_stages

_SUMMARY_COLUMNS = ["channel", "stage", "seconds", "count", "density", "blocked_seconds"]


def primary_kcs(recording: Recording, channel: SearchedChannel) -> pd.DataFrame:
    """Return a channel's K-complexes in the searched stages, with `matched` (false) and `stage`."""
    kcs = channel.result.kcs
    searched_time = time_in(recording, recording.settings.kc_stages)
    kcs = kcs[intervals.locate(searched_time, kcs["peak_time"].to_numpy()) >= 0]
    return kcs.assign(matched=False, stage=stage_at(recording, kcs["peak_time"].to_numpy()))


def event_table(
    recording: Recording, confirmed: dict[str, SearchedChannel], kcs: pd.DataFrame
) -> pd.DataFrame:
    """Complete the table of K-complexes with their source, stage and intervals.

    Args:
        recording: The recording.
        confirmed: Its confirmed channels, by name.
        kcs: Their primary K-complexes and template matches, which the column `matched` tells apart.
    """
    kcs = kcs.sort_values("peak_time", ignore_index=True)
    is_match = kcs.pop("matched").to_numpy(bool)
    peak_times = kcs["peak_time"].to_numpy()
    kcs["source"] = "marked" if marked_kcomplexes(recording) else "detected"
    kcs.loc[is_match, "source"] = "template"
    kcs = tables.KC_EVENTS.frame(kcs.assign(stage=stage_at(recording, peak_times)))

    nrem = time_in(recording, tuple(set(NREM_STAGES) & set(recording.settings.kc_stages)))
    for name, all_rows in kcs.groupby("channel").indices.items():
        unbroken = intervals.intersect(nrem, confirmed[name].screened.usable)
        primary_rows = all_rows[~is_match[all_rows]]
        kcs.loc[primary_rows, "interval"] = intervals_since_previous(
            peak_times[primary_rows], unbroken
        )
        kcs.loc[all_rows, "interval_all"] = intervals_since_previous(peak_times[all_rows], unbroken)
    return kcs.sort_values(["onset", "channel"], ignore_index=True)


def summary_table(
    recording: Recording,
    confirmed: dict[str, SearchedChannel],
    kcs: pd.DataFrame,
    matches_by_stage: list[pd.DataFrame],
) -> pd.DataFrame:
    """Count the primary K-complexes of each channel and stage, and measure their density.

    Args:
        recording: The recording.
        confirmed: Its confirmed channels, by name.
        kcs: The result of `event_table`.
        matches_by_stage: The numbers of template matches, as in `Network.matches_by_stage`.
    """
    counts = kcs[kcs["source"] != "template"].value_counts(["channel", "stage"])
    densities = []
    for name, channel in confirmed.items():
        for stage in ordered_stages(recording.settings.kc_stages):
            usable = intervals.intersect(time_in(recording, (stage,)), channel.screened.usable)
            seconds = intervals.total(intervals.subtract(usable, channel.blocked))
            if not seconds:
                continue
            if marked_kcomplexes(recording):
                # The group corrects the intervals between K-complexes for the blocked time. With
                # marks, the blocked time is the unreviewed time, which needs no such correction.
                blocked_seconds = 0.0
            else:
                blocked_seconds = intervals.total(intervals.intersect(usable, channel.blocked))
            count = counts.get((name, stage), 0)
            densities.append(
                {
                    "channel": name,
                    "stage": stage,
                    "seconds": seconds,
                    "count": count,
                    "density": 60 * count / seconds,
                    "blocked_seconds": blocked_seconds,
                }
            )
    summary = pd.DataFrame(densities, columns=_SUMMARY_COLUMNS)
    match_counts = [table for table in matches_by_stage if len(table)]
    if match_counts:
        summary = summary.merge(pd.concat(match_counts), how="left")
    return summary


def cycle_counts(
    screened: ScreenedRecording, confirmed: dict[str, SearchedChannel]
) -> list[pd.DataFrame]:
    """Count the primary K-complexes of each confirmed channel in every sleep cycle and stage."""
    recording = screened.recording
    counts = []
    for name, channel in confirmed.items():
        searched = intervals.subtract(channel.screened.usable, channel.blocked)
        rows = count_by_cycle(
            recording, screened.cycles, recording.settings.kc_stages, channel.result.kcs, searched
        )
        counts.append(rows.assign(channel=name, kind="kc"))
    return counts

"""The PAC section of a patient's report."""

import pandas as pd

from bidsapp.analyses.pac.method.influence import N_TOP_SECONDS
from bidsapp.analyses.pac.participant import tables
from bidsapp.analyses.pac.report import patient_charts as pac_charts
from bidsapp.analyses.pac.report.overview import measured_rows, slow_coupling
from bidsapp.report.figures.style import short
from bidsapp.report.pages.results import RecordingResults

# The columns that identify one cell in one panel of the comodulograms.
_CELL_COLUMNS = [
    "zone", "stage", "phase_band", "phase_low", "phase_high", "amplitude_low", "amplitude_high",
    "resolvable", "wide",
]  # fmt: skip
_CHANNEL_AND_STAGE = ["channel", "stage"]
# The amplitude by phase is shown for so many channels, with names of up to so many characters.
_N_STRONGEST_CHANNELS = 4
_MAX_NAME_LENGTH = 14
# Coupling is listed as doubtful if it is significant and its `brief_share` is above this limit.
_ALPHA = 0.05
_MAX_BRIEF_SHARE = 0.5
_NO_LOCALISATION = (
    "One patient's ranking of channels does not localise the seizure onset zone (SOZ). Coupling "
    "differs widely between normal channels. When an SOZ effect of the published size was added to "
    "real channels, the ranking had an area under the ROC curve (AUC) of only 0.58 to 0.70, or up "
    "to 0.77 in the temporal lobe. Chance is 0.5."
)


def add_pac(results: RecordingResults) -> None:
    """Add comodulograms, ranked channels, the amplitude by phase and PAC maps to a report."""
    if measured_rows(results).empty:
        results.page.reason(f"No phase-amplitude coupling: {_why_not_measured(results)}.")
        return
    coupling_by_pair = slow_coupling(results)
    _add_comodulograms(results)
    _add_rankings(results, coupling_by_pair)
    _add_amplitude_by_phase(results, coupling_by_pair)
    # The results of release 0.2.0 do not list the dropped time.
    if results.saved.has(tables.PAC_DROPPED):
        _add_brief_coupling(results)
        _add_dropped_time(results)
    for pair, by_stage in coupling_by_pair.items():
        file_name = results.name(f"pac-map-{pair}")
        subject = f"{pair} coupling by stage"
        results.placement.add_values(by_stage, pac_charts.EXCESS_LABEL, file_name, subject)


def _why_not_measured(results: RecordingResults) -> str:
    if not results.saved.has(tables.PAC):
        return "it was not asked for"
    most_common_reasons = results.table(tables.PAC)["reason"].mode()
    if most_common_reasons.empty:
        return "the recording has none of its stages"
    return most_common_reasons.iloc[0]


def _add_comodulograms(results: RecordingResults) -> None:
    measured = measured_rows(results).merge(results.channels[["channel", "zone"]])
    cells = (
        measured.groupby(_CELL_COLUMNS, dropna=False)
        .agg(excess=("excess", "mean"), n_channels=("channel", "nunique"))
        .reset_index()
    )
    if not cells["wide"].all():
        results.figure(
            pac_charts.comodulograms(cells[~cells["wide"]]),
            "comodulograms",
            "Excess modulation index by stage and zone, averaged over n channels. "
            f"{pac_charts.COMODULOGRAM_HELP}",
        )
    if cells["wide"].any():
        results.figure(
            pac_charts.comodulograms(cells[cells["wide"]]),
            "comodulograms-wide",
            "Excess modulation index in the wide amplitude bands, which can show coupling to "
            "faster phases. The harmonics of sharp waves show here too, so compare the values with "
            "harmonic_mi in the PAC table.",
        )


def _add_rankings(results: RecordingResults, coupling_by_pair: dict[str, pd.DataFrame]) -> None:
    if coupling_by_pair:
        results.page.text(_NO_LOCALISATION)
    for pair, by_stage in coupling_by_pair.items():
        deepest = by_stage.columns[-1]
        results.figure(
            pac_charts.ranked_channels(by_stage, results.channels, deepest, pair),
            f"pac-ranked-{pair}",
            f"Channels ranked by {pair} coupling. The bars show {deepest}, and the dots show the "
            "other stages. Look at the signal of any channel that lies far above the others.",
        )


def _add_amplitude_by_phase(
    results: RecordingResults, coupling_by_pair: dict[str, pd.DataFrame]
) -> None:
    """Plot a row of panels for every pair of bands, with its most strongly coupled channels."""
    histograms = results.table(tables.PAC_HISTOGRAM)
    pairs = histograms["phase_band"] + "-" + histograms["amplitude_band"]
    panels = []
    for pair, by_stage in coupling_by_pair.items():
        bins = histograms[pairs == pair].dropna(subset="share")
        if bins.empty:
            continue
        deepest = by_stage.columns[-1]
        strongest = by_stage[deepest].nlargest(_N_STRONGEST_CHANNELS).index
        panels.append(
            [
                (f"{short(name, _MAX_NAME_LENGTH)}, {pair}", bins[bins["channel"] == name])
                for name in results.channels.loc[strongest, "channel"]
            ]
        )
    if not panels:
        results.page.reason("No amplitude by phase: the slowest phase band was not measured.")
        return
    results.figure(
        pac_charts.amplitude_by_phase(panels, "Phase (rad; 0 at a peak)"),
        "pac-phase",
        "Amplitude by phase on the most strongly coupled channels. True coupling gives one smooth "
        "wave, at the same phase in all stages. A narrow bump suggests spikes. The sign of a "
        "bipolar channel is arbitrary, so channels may differ by π.",
    )


def _add_brief_coupling(results: RecordingResults) -> None:
    """List the channels and stages whose most significant coupling rests on a few seconds."""
    most_significant = (
        measured_rows(results)
        .sort_values(["p_fwe", "z"], ascending=[True, False])
        .drop_duplicates(_CHANNEL_AND_STAGE)
    )
    significant = most_significant[most_significant["p_fwe"] < _ALPHA]
    brief = significant[significant["brief_share"] > _MAX_BRIEF_SHARE]
    columns = ["phase_band", "amplitude_low", "amplitude_high", "p_fwe", "brief_share"]
    results.page.table(
        brief[[*_CHANNEL_AND_STAGE, *columns]],
        "Significant coupling that rests on a few seconds. The brief share is the share of the "
        f"modulation index that is lost without the {N_TOP_SECONDS} seconds that add most to it. "
        "Look at the signal of these channels before you trust their coupling.",
    )


def _add_dropped_time(results: RecordingResults) -> None:
    """List, for every channel and stage, the time that was analysed and the time dropped."""
    dropped = results.table(tables.PAC_DROPPED)
    seconds_by_cause = dropped.pivot_table(
        values="duration", index=_CHANNEL_AND_STAGE, columns="cause", aggfunc="sum"
    )
    table = results.table(tables.PAC).drop_duplicates(_CHANNEL_AND_STAGE)
    table = table[[*_CHANNEL_AND_STAGE, "seconds"]].rename(columns={"seconds": "left (s)"})
    if len(seconds_by_cause):
        table = table.join(seconds_by_cause.add_suffix(" (s)"), on=_CHANNEL_AND_STAGE).fillna(0.0)
    muscle_seconds = dropped.loc[dropped["cause"] == "muscle", "duration"].sum()
    results.page.table(
        table.round(1),
        "The time left for PAC, and the time dropped for spikes, other sharp transients and bursts "
        f"of fast activity. Before that, {muscle_seconds:.0f} s of muscle or movement were left "
        "out of the recording on all channels.",
        folded=True,
    )

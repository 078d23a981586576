"""The PAC section of a patient's report."""

from bidsapp.analyses.pac.participant import tables
from bidsapp.analyses.pac.report import patient_charts as pac_charts
from bidsapp.analyses.pac.report.overview import measured_rows, slow_coupling
from bidsapp.report.figures.style import short
from bidsapp.report.pages.results import RecordingResults

_CELL = [
    "zone", "stage", "phase_band", "phase_low", "phase_high", "amplitude_low", "amplitude_high",
    "resolvable", "wide",
]  # fmt: skip
_N_STRONGEST = 4
_ALPHA, _MOSTLY = 0.05, 0.5
_NO_LOCALISATION = (
    "One patient's ranking of channels does not localise the seizure onset zone (SOZ). Coupling "
    "differs widely between normal channels: where an SOZ effect of the published size was planted "
    "on real channels, the ranking had an AUC of only 0.58 to 0.70 (up to 0.77 in the temporal "
    "lobe), and chance is 0.5."
)


def add_pac(results: RecordingResults) -> None:
    """Add comodulograms, ranked channels, amplitude by phase and PAC maps to a report."""
    if measured_rows(results).empty:
        asked = results.saved.has(tables.PAC)
        reasons = results.table(tables.PAC)["reason"].mode()
        why = reasons[0] if len(reasons) else "the recording has none of its stages"
        results.page.reason(
            f"No phase-amplitude coupling: {why if asked else 'it was not asked for'}."
        )
        return
    rows = measured_rows(results).merge(results.channels[["channel", "zone"]])
    cells = rows.groupby(_CELL, dropna=False).agg(
        excess=("excess", "mean"), n_channels=("channel", "nunique")
    )
    cells = cells.reset_index()
    if not cells["wide"].all():
        results.figure(
            pac_charts.comodulograms(cells[~cells["wide"]]),
            "comodulograms",
            f"Excess modulation index by stage and zone, over n channels. {pac_charts.CROSSES}",
        )
    if cells["wide"].any():
        results.figure(
            pac_charts.comodulograms(cells[cells["wide"]]),
            "comodulograms-wide",
            "The same in the wide amplitude bands, which can show coupling to faster phases. The "
            "harmonics of sharp waves show here too: compare with harmonic_mi in the PAC table.",
        )
    if slow_coupling(results):
        results.page.text(_NO_LOCALISATION)
    for pair, values in slow_coupling(results).items():
        results.figure(
            pac_charts.ranked_channels(values, results.channels, values.columns[-1], pair),
            f"pac-ranked-{pair}",
            f"Channels ranked by {pair} coupling; dots are the other stages. Look at the "
            "signal of any channel far above the rest.",
        )
    _add_histograms(results)
    _add_support(results)
    for pair, values in slow_coupling(results).items():
        name, what = results.name(f"pac-map-{pair}"), f"{pair} coupling by stage"
        results.placement.add_values(values, pac_charts.EXCESS_LABEL, name, what)


def _add_support(results: RecordingResults) -> None:
    """List the time behind each channel's PAC, and the coupling that rests on a few seconds."""
    if not results.saved.has(tables.PAC_DROPPED):
        return
    cell, dropped = ["channel", "stage"], results.table(tables.PAC_DROPPED)
    best = (
        measured_rows(results)
        .sort_values(["p_fwe", "z"], ascending=[True, False])
        .drop_duplicates(cell)
    )
    coupled = best[best["p_fwe"] < _ALPHA]
    results.page.table(
        coupled[coupled["brief_share"] > _MOSTLY][
            [*cell, "phase_band", "amplitude_low", "amplitude_high", "p_fwe", "brief_share"]
        ],
        "Significant coupling that rests on a few seconds: brief share is the MI lost without the "
        "top five. Look at the signal of these channels before you believe it.",
    )
    seconds = dropped.pivot_table("duration", cell, "cause", "sum").add_suffix(" (s)")
    table = results.table(tables.PAC).drop_duplicates(cell)[[*cell, "seconds"]]
    if len(seconds):
        table = table.join(seconds, on=cell).fillna(0.0)
    muscle = dropped["duration"][dropped["cause"] == "muscle"].sum()
    results.page.table(
        table.rename(columns={"seconds": "left (s)"}).round(1),
        "The time left for PAC, and that dropped for spikes, other sharp transients and bursts of "
        f"fast activity. Before that, {muscle:.0f} s of muscle or movement were left out of the "
        "recording on all channels.",
        folded=True,
    )


def _add_histograms(results: RecordingResults) -> None:
    bins, names, panels = results.table(tables.PAC_HISTOGRAM), results.channels["channel"], []
    pairs = bins["phase_band"] + "-" + bins["amplitude_band"]
    for pair, values in slow_coupling(results).items():
        top = names[values[values.columns[-1]].nlargest(_N_STRONGEST).index]
        own = bins[pairs == pair].dropna(subset="share")
        if len(own):
            panels.append([(f"{short(n, 14)}, {pair}", own[own["channel"] == n]) for n in top])
    if not panels:
        results.page.reason("No amplitude by phase: the slowest phase band was not measured.")
        return
    results.figure(
        pac_charts.amplitude_by_phase(panels, "Phase (rad; 0 at a peak)"),
        "pac-phase",
        "Amplitude by phase on the most coupled channels. True coupling is one smooth wave, at the "
        "same phase in all stages; a narrow bump suggests spikes. A bipolar channel's sign is "
        "arbitrary, so channels may differ by π.",
    )

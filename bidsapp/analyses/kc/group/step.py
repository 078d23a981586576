"""The group level of the K-complex analysis: it fits all models and collects their tables."""

from collections import defaultdict
from itertools import groupby
from operator import attrgetter

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.group import tables
from bidsapp.analyses.kc.group.models import (
    leading,
    matches,
    pairwise,
    propagation,
    regions,
    spread,
    stages,
)
from bidsapp.analyses.kc.group.models.adjustment import with_adjusted_p
from bidsapp.analyses.kc.group.patient import ModelInputs, ReducedPatient, reduce_patient
from bidsapp.analyses.kc.group.reading import background_stages
from bidsapp.analyses.kc.participant import record_facts
from bidsapp.analyses.kc.participant.maps import kc_maps
from bidsapp.analyses.protocol import Outputs
from bidsapp.anatomy.lobes import is_orbitofrontal
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.settings import GroupSettings, Settings
from bidsapp.vocabulary import format_patients

# For each measure and model, the random intercepts within a patient. The paper's model of amplitude
# is the same as the model `mixed`.
_REGION_MODELS = {
    "amplitude": {"mixed": ["channel"]},
    "interval": {"mixed": ["channel"], "paper": []},
}


def add_tables(recordings: list[SavedRecording], settings: Settings, outputs: Outputs) -> None:
    """Fit the K-complex models of a cohort.

    Args:
        recordings: The saved results of all recordings in which K-complexes were sought.
        settings: The settings of the run.
        outputs: Gets the tables, the maps, the warnings, and the amplitude and density of each
            channel.
    """
    outputs.notes += _warnings_about_pooling(recordings, settings)
    kinds = ("primary", "all") if settings.kc.templates else ("primary",)

    # 1. Reduce each patient's K-complexes to small tables.
    patients = []
    participant_of = attrgetter("participant")
    for participant, runs in groupby(sorted(recordings, key=participant_of), participant_of):
        channels = outputs.channels[outputs.channels["participant"] == participant]
        patients.append(reduce_patient(list(runs), channels, kinds, settings))
    time_searched = pd.concat(patient.time_searched for patient in patients)
    seconds_by_channel = time_searched.groupby("number")["seconds"].sum()

    # 2. Pool the delays between the primary peaks, for the figure of the pairwise model.
    pieces: dict[TableSpec, list[pd.DataFrame]] = defaultdict(list)
    histograms = [patient.matched_peaks["pairwise"] for patient in patients]
    pieces[tables.KC_DELAYS].append(pairwise.delay_histogram(histograms))

    # 3. Fit the models that are run both without and with template matches.
    for kind in kinds:
        inputs = ModelInputs.concat([patient.inputs[kind] for patient in patients])
        for spec, table in _fit_models(inputs, kind, outputs.channels, settings.group).items():
            pieces[spec].append(table.assign(events=kind))
        outputs.channels = _with_amplitude_and_density(
            outputs.channels, inputs.kcs, seconds_by_channel, kind
        )

    # 4. Fit the pairwise models, which use only primary K-complexes.
    pieces[tables.KC_PROPAGATION_VARIANTS].append(_pairwise_fits(patients, settings.group))

    # 5. Hand over the results.
    outputs.tables |= {spec: spec.stack(table_pieces) for spec, table_pieces in pieces.items()}
    outputs.maps.append(kc_maps(outputs.channels))
    records = [recording.record for recording in recordings]
    outputs.facts[record_facts.MARKED] = any(map(record_facts.is_marked, records))
    outputs.facts[record_facts.HAS_CHANCE_LEVELS] = record_facts.have_chance_levels(records)


def _warnings_about_pooling(recordings: list[SavedRecording], settings: Settings) -> list[str]:
    """Warn if the recordings differ in how their K-complexes were found."""
    warnings = []
    marked = [recording for recording in recordings if record_facts.is_marked(recording.record)]
    if 0 < len(marked) < len(recordings):
        patients = format_patients({recording.participant for recording in marked})
        warnings.append(f"K-complexes marked in {patients} are pooled with detected ones.")
    threshold_stages = {stage for recording in recordings for stage in background_stages(recording)}
    if len(threshold_stages) > 1 and not settings.kc.fixed_threshold:
        stage_names = ", ".join(sorted(threshold_stages))
        warnings.append(
            f"K-complex thresholds come from different stages ({stage_names}), so amplitudes and "
            "densities differ for that reason too. N3 is compared with N2 only within recordings "
            "that have N2. Set kc.fixed_threshold to give all recordings one threshold."
        )
    return warnings


def _with_amplitude_and_density(
    channels: pd.DataFrame, kcs: pd.DataFrame, seconds_by_channel: pd.Series, kind: str
) -> pd.DataFrame:
    """Add each selected channel's geometric mean amplitude (µV) and its KCs per minute."""
    log_amplitudes = np.log(kcs["amplitude"]).groupby(kcs["number"])
    n_kcs = log_amplitudes.size().reindex(seconds_by_channel.index).fillna(0)
    density = 60 * n_kcs / seconds_by_channel
    highest_of_patient = density.groupby(channels["participant"]).transform("max")
    suffix = "" if kind == "primary" else "_all"
    columns = {
        f"kc_amplitude{suffix}": np.exp(log_amplitudes.mean()),
        f"kc_density{suffix}": density,
        f"kc_density{suffix}_relative": density / highest_of_patient,
    }
    return channels.assign(**columns)


def _pairwise_fits(patients: list[ReducedPatient], settings: GroupSettings) -> pd.DataFrame:
    """Fit each pairwise model, as rows of the table kc_propagation_variants."""
    fits = []
    for model in patients[0].matched_peaks:
        histograms = [patient.matched_peaks[model] for patient in patients]
        fits.append(pairwise.pairwise_slope(histograms, settings) | {"model": model})
    return pd.DataFrame(fits).assign(events="primary")


def _fit_models(
    inputs: ModelInputs, kind: str, channels: pd.DataFrame, settings: GroupSettings
) -> dict[TableSpec, pd.DataFrame]:
    """Return each table's rows for one kind of events."""
    results = {
        tables.KC_AMPLITUDE: _compare_regions(inputs.kcs, "amplitude", channels, settings),
        tables.KC_INTERVAL: _compare_regions(inputs.kcs, "interval", channels, settings),
        **_delays_within_events(inputs.pair_means, channels, settings),
        tables.KC_EXTENT: inputs.extent,
        tables.KC_SPREAD: inputs.spread,
        tables.KC_SPREAD_MEANS: spread.spread_means(inputs.spread, settings),
        tables.KC_STAGE_SPREAD: inputs.spread_by_stage,
        tables.KC_SPREAD_TESTS: spread.stage_tests(
            inputs.comparable_spread_by_stage, inputs.stage_events, settings
        ),
        tables.KC_LEADING: leading.leading_by_region(inputs.counts_by_region, settings),
        tables.KC_STAGE_TESTS: stages.paired_tests(inputs.stage_means, settings),
        tables.KC_STAGE_EVENTS: with_adjusted_p(inputs.stage_events),
    }
    if kind == "all":
        results[tables.KC_MATCH_TESTS] = matches.match_tests(
            inputs.match_means, inputs.match_lags, settings
        )
    return results


def _compare_regions(
    kcs: pd.DataFrame, measure: str, channels: pd.DataFrame, settings: GroupSettings
) -> pd.DataFrame:
    """Fit the models of one `measure` by region: amplitude or interval."""
    values = kcs[measure].where(kcs[measure] > 0).to_numpy()
    # Amplitudes are modelled as logarithms, which is the Box-Cox transform with the exponent 0.
    exponent = regions.box_cox_exponent(values) if measure == "interval" else 0.0
    is_reference = [isinstance(name, str) and is_orbitofrontal(name) for name in channels["region"]]
    channels = channels[["participant", "channel", "region", "kc_background"]]
    channel_sums = regions.channel_sums(
        channels.assign(is_reference=is_reference), kcs["number"].to_numpy(), values, exponent
    )
    fits = [
        regions.compare_regions(channel_sums, exponent, within, settings).assign(model=model)
        for model, within in _REGION_MODELS[measure].items()
    ]
    # The tables of amplitude and of interval have the same columns.
    return tables.KC_AMPLITUDE.stack(fits)


def _delays_within_events(
    pairs: pd.DataFrame, channels: pd.DataFrame, settings: GroupSettings
) -> dict[TableSpec, pd.DataFrame]:
    """Fit the paper's regression of delay on distance, and its variants."""
    lobes = channels[["participant", "channel", "lobe"]].rename(columns={"channel": "posterior"})
    pairs = pairs.merge(lobes, how="left", on=["participant", "posterior"])

    mixed = propagation.delay_on_distance(pairs, settings)
    paper = propagation.delay_on_distance(pairs, settings, random_pair=False)
    by_patient = propagation.slope_by_patient(pairs, settings)

    not_temporal = pairs[pairs["lobe"] != "Temporal"]
    without_temporal = propagation.delay_on_distance(not_temporal, settings)
    if n_unknown := not_temporal["lobe"].isna().sum():
        remark = f" {n_unknown} pairs end in no known lobe, and were kept."
        without_temporal["note"] = (without_temporal["note"].fillna("") + remark).str.strip()

    variants = [
        pd.DataFrame([by_patient]).assign(model="by_patient"),
        paper.assign(model="paper"),
        without_temporal.assign(model="without_temporal"),
    ]
    return {
        tables.KC_PAIR_MEANS: pairs,
        tables.KC_PROPAGATION: mixed.assign(p_by_patient=by_patient.get("p")),
        tables.KC_PROPAGATION_VARIANTS: tables.KC_PROPAGATION_VARIANTS.stack(variants),
        tables.KC_DELAY_CORRELATION: propagation.delay_correlations(pairs, settings),
    }

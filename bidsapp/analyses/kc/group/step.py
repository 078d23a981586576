"""The group's K-complex tables."""

from collections import defaultdict
from itertools import groupby
from operator import attrgetter

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.group import tables
from bidsapp.analyses.kc.group.models import leading as kc_leading
from bidsapp.analyses.kc.group.models import pairwise, propagation, regions
from bidsapp.analyses.kc.group.models import spread as kc_spread
from bidsapp.analyses.kc.group.models import stages as kc_stages
from bidsapp.analyses.kc.group.models.matches import match_tests
from bidsapp.analyses.kc.group.patient import background_stages, reduce_patient
from bidsapp.analyses.kc.participant import record_facts
from bidsapp.analyses.kc.participant.maps import kc_maps
from bidsapp.analyses.protocol import Outputs
from bidsapp.anatomy.lobes import is_orbitofrontal
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.settings import GroupSettings, Settings
from bidsapp.stats.summaries import holm
from bidsapp.vocabulary import format_patients

# The random effects within the patient. The paper's model of amplitude is the same as ours.
_REGION_MODELS = {
    "amplitude": {"mixed": ["channel"]},
    "interval": {"mixed": ["channel"], "paper": []},
}


def add_tables(recordings: list[SavedRecording], settings: Settings, outputs: Outputs) -> None:
    """Fit the K-complex models, and add their tables, maps and channel columns."""
    _warn_of_mixing(recordings, settings, outputs.notes)
    channels = outputs.channels
    patient = attrgetter("participant")
    kinds = ("primary", "all") if settings.kc.templates else ("primary",)
    reduced = [
        reduce_patient(list(runs), channels[channels["participant"] == label], kinds, settings)
        for label, runs in groupby(sorted(recordings, key=patient), patient)
    ]
    matched = {model: [each.matched[model] for each in reduced] for model in reduced[0].matched}
    found: dict[TableSpec, list[pd.DataFrame]] = defaultdict(list)
    found[tables.KC_DELAYS] = [pairwise.delay_histogram(matched["pairwise"])]
    seconds = pd.concat(each.parts["primary", "seconds"] for each in reduced)
    seconds = seconds.groupby("number")["seconds"].sum()
    for kind in kinds:
        own = {
            name: pd.concat((each.parts[kind, name] for each in reduced), ignore_index=True)
            for of_kind, name in reduced[0].parts
            if of_kind == kind
        }
        for spec, table in _tables(own, kind, channels, settings.group).items():
            found[spec].append(table.assign(events=kind))
        logs = np.log(own["values"]["amplitude"]).groupby(own["values"]["number"])
        density = 60 * logs.size().reindex(seconds.index).fillna(0) / seconds
        highest = density.groupby(channels["participant"]).transform("max")
        ending = "" if kind == "primary" else "_all"
        channels = channels.assign(
            **{
                f"kc_amplitude{ending}": np.exp(logs.mean()),
                f"kc_density{ending}": density,
                f"kc_density{ending}_relative": density / highest,
            }
        )
    # Template matches lie within their event's window by definition, so they take no part here.
    fits = (
        pairwise.pairwise_slope(own, settings.group) | {"model": m} for m, own in matched.items()
    )
    found[tables.KC_PROPAGATION_VARIANTS].append(pd.DataFrame(fits).assign(events="primary"))
    outputs.channels = channels
    outputs.tables |= {spec: spec.stack(each) for spec, each in found.items()}
    outputs.maps.append(kc_maps(channels))
    records = [recording.record for recording in recordings]
    outputs.facts[record_facts.MARKED] = any(map(record_facts.is_marked, records))
    outputs.facts[record_facts.HAS_CHANCE_LEVELS] = record_facts.have_chance_levels(records)


def _warn_of_mixing(recordings: list[SavedRecording], settings: Settings, notes: list[str]) -> None:
    marked = {each.participant for each in recordings if record_facts.is_marked(each.record)}
    if marked and not all(record_facts.is_marked(each.record) for each in recordings):
        notes.append(
            f"K-complexes marked in {format_patients(marked)} are pooled with detected ones."
        )
    sources = sorted(set().union(*map(background_stages, recordings)))
    if len(sources) > 1 and not settings.kc.fixed_threshold:
        notes.append(
            f"K-complex thresholds come from different stages ({', '.join(sources)}), so "
            "amplitudes and densities differ for that reason too. N3 is compared with N2 only "
            "within recordings that have N2. kc.fixed_threshold gives all one threshold."
        )


def _tables(
    parts: dict[str, pd.DataFrame], kind: str, channels: pd.DataFrame, settings: GroupSettings
) -> dict[TableSpec, pd.DataFrame]:
    stages = parts["stages"]
    found = {
        tables.KC_AMPLITUDE: _by_region(parts["values"], "amplitude", channels, settings),
        tables.KC_INTERVAL: _by_region(parts["values"], "interval", channels, settings),
        **_propagation(parts["pairs"], channels, settings),
        tables.KC_EXTENT: parts["extent"],
        tables.KC_SPREAD: parts["spread"],
        tables.KC_SPREAD_MEANS: kc_spread.spread_means(parts["spread"], settings),
        tables.KC_STAGE_SPREAD: parts["stage_spread"],
        tables.KC_SPREAD_TESTS: kc_spread.stage_tests(parts["compared_spread"], stages, settings),
        tables.KC_LEADING: kc_leading.leading_by_region(parts["leading"], settings),
        tables.KC_STAGE_TESTS: kc_stages.paired_tests(parts["means"], settings),
        tables.KC_STAGE_EVENTS: (
            stages.assign(p_adjusted=holm(stages["p"])) if "p" in stages else stages
        ),
    }
    if kind == "all":
        found[tables.KC_MATCH_TESTS] = match_tests(parts["matches"], parts["lags"], settings)
    return found


def _propagation(
    pairs: pd.DataFrame, channels: pd.DataFrame, settings: GroupSettings
) -> dict[TableSpec, pd.DataFrame]:
    lobes = channels[["participant", "channel", "lobe"]].rename(columns={"channel": "posterior"})
    pairs = pairs.merge(lobes, how="left", on=["participant", "posterior"])
    main = propagation.delay_on_distance(pairs, settings)
    by_patient = propagation.slope_by_patient(pairs, settings)
    elsewhere = pairs[pairs["lobe"] != "Temporal"]
    without_temporal = propagation.delay_on_distance(elsewhere, settings)
    if n_unknown := elsewhere["lobe"].isna().sum():
        unknown = f" {n_unknown} pairs end in no known lobe, and were kept."
        without_temporal["note"] = (without_temporal["note"].fillna("") + unknown).str.strip()
    variants = [
        pd.DataFrame([by_patient]).assign(model="by_patient"),
        propagation.delay_on_distance(pairs, settings, random_pair=False).assign(model="paper"),
        without_temporal.assign(model="without_temporal"),
    ]
    return {
        tables.KC_PAIR_MEANS: pairs,
        tables.KC_PROPAGATION: main.assign(p_by_patient=by_patient.get("p")),
        tables.KC_PROPAGATION_VARIANTS: tables.KC_PROPAGATION_VARIANTS.stack(variants),
        tables.KC_DELAY_CORRELATION: propagation.delay_correlations(pairs, settings),
    }


def _by_region(
    values: pd.DataFrame, measure: str, channels: pd.DataFrame, settings: GroupSettings
) -> pd.DataFrame:
    own = values[measure].where(values[measure] > 0).to_numpy()
    exponent = regions.box_cox_exponent(own) if measure == "interval" else 0.0
    described = channels[["participant", "channel", "region", "kc_background"]].assign(
        is_reference=[
            isinstance(name, str) and is_orbitofrontal(name) for name in channels["region"]
        ]
    )
    sums = regions.per_channel(described, values["number"].to_numpy(), own, exponent)
    return tables.KC_AMPLITUDE.stack(
        [
            regions.by_region(sums, exponent, within, settings).assign(model=model)
            for model, within in _REGION_MODELS[measure].items()
        ]
    )

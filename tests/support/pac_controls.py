"""Controls of the PAC findings, from signals to the summary.

The tests run them small, and benchmarks/pac_controls.py in full.
"""

import html
import io
import re
from contextlib import redirect_stderr, redirect_stdout
from unittest.mock import patch

import numpy as np
import pandas as pd

from bidsapp.analyses.pac.band_columns import BAND_COLUMNS
from bidsapp.analyses.pac.group.models import phases
from bidsapp.analyses.pac.group.models.contrasts import pac_measure, pac_models
from bidsapp.analyses.pac.group.models.outcomes import channel_outcomes
from bidsapp.analyses.pac.report.summary import add_pac_findings
from bidsapp.cli.main import main
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.report.pages.page import Page
from bidsapp.settings import PacSettings, Settings
from tests.support import epileptic
from tests.support.datasets import add_recording, read_tsv, write_tsv

LOBES = ("frontal", "temporal", "parietal")
SETTINGS = Settings()
PRIMARY = SETTINGS.primary_contrasts


def run(bids, out, level, *options):
    """Run a level, and draw nothing."""
    arguments = [bids, out, level, "--skip-bids-validator", "--n-cpus", 1, *options]
    with (
        patch("bidsapp.workflows.participant._write_reports", lambda *_: []),
        patch("bidsapp.workflows.group.write_group_report", lambda *_: ""),
        redirect_stdout(printed := io.StringIO()),
        redirect_stderr(printed),
    ):
        assert main(list(map(str, arguments))) == 0, printed.getvalue()


def both_levels(bids, out, *options, analyses=("pac",)):
    run(bids, out, "participant", "--stage-margin", 0, "--analyses", *analyses, *options)
    run(bids, out, "group", "--analyses", "pac")
    return out


def summary_of(out):
    """What the group report's summary says of PAC, as plain text."""
    page = Page("", False)
    add_pac_findings(page, SavedGroup.find(out / "group"))
    text = page.save(out / "summary.html", out / "none").read_text(encoding="utf-8")
    return html.unescape(" ".join(re.findall("<p[ >].*?</p>", text)))


def contrasts_of(out):
    rows = read_tsv(out, "pac_contrasts").query("model == 'mixed'")
    return rows.astype({"finding": bool, "eiz_from_spike_rate": bool})


def write_patient(root, label, signals, sfreq, stages=("N3",), names=None, **columns):
    """Write signals as bipolar channels, by default one per shaft. The stages last equally long."""
    shafts = [f"Q{chr(65 + n // 26)}{chr(65 + n % 26)}" for n in range(len(signals))]
    length = len(signals[0]) / sfreq / len(stages)
    add_recording(
        root,
        dict(zip(names or [f"{shaft}1-{shaft}2" for shaft in shafts], signals, strict=True)),
        name=f"sub-{label:02}_task-sleep",
        events=[(n * length, length, stage) for n, stage in enumerate(stages)],
        channels={"high_cutoff": 0.4 * sfreq} | columns,
        sfreq=sfreq,
        extension=".vhdr",
    )


def spike_cohort(folder, spikes, rng, n_patients, depth=0.0, options=(), **planting):
    """Three NoZ channels, and three SOZ channels that differ only by their spikes.

    With coupling, both zones get the same backgrounds, so that only the spikes change their ratio.
    """
    for patient in range(n_patients):
        noises = [spikes.noise(rng) for _ in range(6)]
        if depth:
            noises = 2 * [epileptic.with_coupling(x, spikes.sfreq, depth) for x in noises[:3]]
        signals = noises[:3] + [spikes.planted(rng, x, **planting) for x in noises[3:]]
        zones = {"soz": [0] * 3 + [1] * 3, "irritative": 0, "region": 2 * LOBES}
        write_patient(folder / "bids", patient, signals, spikes.sfreq, **zones)
    return both_levels(folder / "bids", folder / "out", *options)


def share_of_coupling_kept(out):
    """The SOZ's delta outcome over the NoZ's, per class of amplitude bands."""
    means = read_tsv(out, "pac_means").query("phase_band == 'delta'")
    means = means.pivot_table("mean", "amplitude_band", "zone")
    return means["SOZ"] / means["NoZ"]


def with_artefacts(rng, backgrounds, sfreq, kind, size, shared, real=None):
    """The channels with an artefact, which comes at the same times on all only if `shared`."""

    def onsets():
        return rng.uniform(3, len(backgrounds[0]) / sfreq - 12, 12)

    common = onsets()
    return [
        x + epileptic.artefact(rng, kind, size, x, sfreq, common if shared else onsets(), real)
        for x in backgrounds
    ]


def share_significant(folder, signals, sfreq, *options):
    """The share of a recording's channels with any p_fwe below 0.05."""
    write_patient(folder / "bids", 1, signals, sfreq)
    run(folder / "bids", folder / "out", "participant", "--analyses", "pac", *options)
    p = read_tsv(folder / "out", "_pac").groupby("channel")["p_fwe"].min()
    return (p.dropna() < 0.05).mean()


def atlas_with_soz(atlas, folder, pattern, n_patients=None):
    """Both levels on the normal atlas, with a lobe or some regions as the SOZ."""
    patients = sorted(atlas.glob("sub-*"))
    rows = pd.concat(read_tsv(p, "_electrodes").assign(participant_id=p.name) for p in patients)
    chosen = rows["lobe"].str.fullmatch(pattern) | rows["region"].str.fullmatch(pattern)
    soz = rows[chosen][["participant_id", "name"]].assign(zone="SOZ")
    write_tsv(folder / "zones.tsv", soz)
    labels = ["--participant-label", *soz["participant_id"].unique()[:n_patients]]
    return both_levels(atlas, folder / "out", "--overrides", folder / "zones.tsv", *labels)


def uniform_phase_cohort(folder, rng, noise, sfreq, n_patients, n_channels=6):
    """Coupling at phases drawn from the whole circle, and oriented by the K-complex analysis."""
    for patient in range(n_patients):
        signals = [
            epileptic.with_coupling(noise(), sfreq, 0.25, rng.uniform(-np.pi, np.pi))
            for _ in range(n_channels)
        ]
        write_patient(folder / "bids", patient, signals, sfreq)
    return both_levels(folder / "bids", folder / "out", analyses=("pac", "kc"))


def outcomes_of(out):
    """The data of the PAC models, with what their checks need."""
    channels = read_tsv(out, "cohort_channels")[["participant", "channel", "lobe_group"]]
    sizes = read_tsv(out, "delta_channels")[["participant", "channel", "stage", "log_rms"]]
    return read_tsv(out, "pac_channels").merge(channels).merge(sizes).assign(zone_source="labels")


def null_cohort(rng, outcomes, n_patients):
    """Real patients, each with its stages renamed at random and zones on random neighbours."""
    sizes = outcomes.groupby("participant")["channel"].nunique()
    parts = []
    for number, label in enumerate(rng.choice(sizes.index[sizes >= 5], n_patients)):
        rows = outcomes[outcomes["participant"] == label]
        stages = list(rows["stage"].unique())
        names = np.sort(rows["channel"].unique())
        # A circular shift, so that no place on a shaft is favoured.
        places = np.roll(np.arange(len(names)), rng.integers(len(names))) / len(names)
        zones = np.select([places < 0.15, places < 0.4], ["SOZ", "EIZ"], "NoZ")
        parts.append(
            rows.assign(
                participant=f"p{number}",
                stage=rows["stage"].map(dict(zip(stages, rng.permutation(stages), strict=True))),
                zone=rows["channel"].map(dict(zip(names, zones, strict=True))),
            )
        )
    return pd.concat(parts, ignore_index=True)


def judged(outcomes, primary=PRIMARY):
    """The mixed model's contrasts with their verdicts, as the group level makes them."""
    pairs = outcomes[BAND_COLUMNS].drop_duplicates().itertuples(index=False)
    measures = [pac_measure(phase, amplitude, SETTINGS) for phase, amplitude in pairs]
    return pac_models(outcomes, measures, SETTINGS.group, primary).contrasts


def holds(rows):
    """Whether each row is a finding or a qualified one."""
    return rows["verdict"].isin(["finding", "qualified"])


def claims_of_null_cohort(rng, outcomes, n_patients):
    """Per factor: whether anything is a finding or qualified, and whether a primary contrast is."""
    contrasts = judged(null_cohort(rng, outcomes, n_patients))
    of_zones = contrasts["contrast"].str.endswith("Z")
    claims = {}
    for factor, rows in (("stage", contrasts[~of_zones]), ("zone", contrasts[of_zones])):
        claims[factor] = holds(rows).any()
        claims[f"{factor}, primary"] = holds(rows[rows["primary"]]).any()
    return claims


def oriented_rows(out):
    """Every recording's PAC rows with their polarity, by a key for each channel."""
    parts = []
    for folder in sorted(out.glob("sub-*/")):
        channels = read_tsv(folder, "_channels").rename(columns={"name": "channel"})
        rows = read_tsv(folder, "_pac").dropna(subset="mi")
        rows = rows.merge(channels[["channel", "kc_polarity", "kc_polarity_source"]])
        parts.append(rows.assign(channel=folder.name + rows["channel"], recording=folder.name))
    return pd.concat(parts, ignore_index=True)


def claims_of_uniform_phases(rng, rows, n_patients, n_channels=6):
    """Whether a cohort drawn from those channels has a direction as a finding, or any low p."""
    drawn = rng.choice(rows["channel"].unique(), n_patients * n_channels, replace=False)
    patients = pd.Series(np.arange(len(drawn)) // n_channels, drawn)
    rows = rows[rows["channel"].isin(drawn)].assign(zone="NoZ")
    rows = rows.assign(participant=rows["channel"].map(patients))
    outcomes = channel_outcomes(rows, SETTINGS.group, []).assign(zone="NoZ")
    # No band counts as wide here, so that every row is adjusted for all rows.
    settings = Settings(pac=PacSettings(wide_bands={}))
    both = pd.concat(
        phases.judge_directions(pool(rows, settings.group), outcomes, settings)
        for pool in (phases.preferred_phases, phases.preferred_axes)
    )
    return {
        "phase": holds(both).any(),
        "phase, any adjusted p": both["p_adjusted"].min() < 0.05,
    }


def unplanted_findings(out):
    """The demo's findings outside the delta band, where nothing is planted."""
    rows = pd.concat(read_tsv(out, f"pac_{name}") for name in ("contrasts", "axes", "phases"))
    return rows[holds(rows) & (rows["phase_band"] != "delta")]

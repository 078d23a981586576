"""The K-complex columns of the cohort's tables of channels and of patients."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.participant.channel_columns import LEVEL_COLUMNS
from bidsapp.analyses.protocol import CohortColumns
from bidsapp.derivatives.schema import added_later, count, flag, number
from bidsapp.vocabulary import EPILEPTIC_ZONES

_WITH_MATCHES = (
    added_later(number("kc_amplitude_all", "The amplitude with template matches too.", "uV")),
    added_later(number("kc_density_all", "The density with them.", "1/min")),
)
_OF_CHANNELS = (
    flag("kc_confirmed", "Whether K-complexes are confirmed in some recording."),
    flag("kc_selected", "Whether the K-complex models use the channel."),
    number("kc_amplitude", "Geometric mean of a selected channel's primary KCs in NREM.", "uV"),
    number("kc_density", "Their number per minute.", "1/min"),
    *(replace(column, before="lobe") for column in _WITH_MATCHES),
    *LEVEL_COLUMNS,
    added_later(number("kc_density_relative", "kc_density over the patient's highest.")),
    added_later(number("kc_density_all_relative", "The same with template matches.")),
)
_N_CONFIRMED = count("n_kc_confirmed", "Channels with confirmed K-complexes.")


def _pool_channels(rows: pd.DataFrame, channels: pd.DataFrame, notes: list[str]) -> None:
    """Decide which of the cohort's `channels` are selected, from their `rows` per recording."""
    by_channel = rows.groupby(["participant", "channel"], sort=False)
    for name in ("kc_confirmed", "kc_selected"):
        channels[name] = by_channel[name].any().astype(bool)
    for name in ("kc_threshold", "kc_background"):
        logs = np.log(rows[name]).groupby([rows["participant"], rows["channel"]])
        channels[name] = np.exp(logs.mean())
    is_epileptic = channels["kc_selected"] & channels["zone"].isin(EPILEPTIC_ZONES)
    if is_epileptic.any():
        notes.append(
            f"{is_epileptic.sum()} channels are left out of the K-complex models for their zone in "
            "another recording. They still count in the spread of events where they were selected."
        )
    channels["kc_selected"] &= ~is_epileptic
    _select_one_per_source(channels, rows, notes)


def _select_one_per_source(channels: pd.DataFrame, rows: pd.DataFrame, notes: list[str]) -> None:
    """Deselect channels that show another selected one's source in any of the recordings."""
    copies = rows.dropna(subset="kc_same_source")
    # The commonest verdict comes first, in case recordings differ on which channel is the larger.
    verdicts = copies.value_counts(["participant", "channel", "kc_same_source"]).sort_index()
    n_deselected = 0
    for participant, copy, original in verdicts.sort_values(ascending=False, kind="stable").index:
        both = [(participant, copy), (participant, original)]
        if channels["kc_selected"].reindex(both, fill_value=False).all():
            channels.loc[(participant, copy), "kc_selected"] = False
            n_deselected += 1
    if n_deselected:
        notes.append(
            f"{n_deselected} channels are left out of the K-complex models, as they show the same "
            "source as a selected channel in another recording. They still count in the spread of "
            "events where they were selected."
        )


def _describe_patient(rows: pd.DataFrame) -> dict[str, object]:
    """Count a patient's confirmed channels, if K-complexes were sought."""
    if rows["kc_confirmed"].isna().all():
        return {}
    return {"n_kc_confirmed": rows["name"][rows["kc_confirmed"].fillna(False)].nunique()}


COHORT_COLUMNS = CohortColumns(
    of_channels=_OF_CHANNELS,
    pool_channels=_pool_channels,
    of_patients=(replace(_N_CONFIRMED, before="sampling_frequency", heading="with KCs"),),
    describe_patient=_describe_patient,
)

"""The K-complex columns of the cohort's tables of channels and of patients."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.participant.channel_columns import LEVEL_COLUMNS
from bidsapp.analyses.protocol import CohortColumns
from bidsapp.derivatives.schema import added_later, count, flag, number
from bidsapp.vocabulary import EPILEPTIC_ZONES

_WITH_MATCHES = (
    number(
        "kc_amplitude_all",
        "Geometric mean amplitude of a selected channel's primary K-complexes and template matches "
        "in NREM sleep.",
        "uV",
    ),
    number(
        "kc_density_all",
        "Primary K-complexes and template matches per minute of NREM sleep, on a selected channel.",
        "1/min",
    ),
)
_OF_CHANNELS = (
    flag("kc_confirmed", "Whether the channel has confirmed K-complexes in some recording."),
    flag("kc_selected", "Whether the K-complex models use the channel."),
    number(
        "kc_amplitude",
        "Geometric mean amplitude of a selected channel's primary K-complexes in NREM sleep.",
        "uV",
    ),
    number(
        "kc_density",
        "Primary K-complexes per minute of NREM sleep, on a selected channel.",
        "1/min",
    ),
    *(replace(added_later(column), before="lobe") for column in _WITH_MATCHES),
    *LEVEL_COLUMNS,
    added_later(
        number("kc_density_relative", "kc_density divided by the patient's highest kc_density.")
    ),
    added_later(
        number(
            "kc_density_all_relative",
            "kc_density_all divided by the patient's highest kc_density_all.",
        )
    ),
)
_N_CONFIRMED = count("n_kc_confirmed", "Number of channels with confirmed K-complexes.")
_STILL_IN_SPREAD = "They still count in the spread of events in the recordings that selected them."


def _pool_channels(by_recording: pd.DataFrame, channels: pd.DataFrame, notes: list[str]) -> None:
    """Fill the K-complex columns of the cohort's channels, and decide which are selected.

    Args:
        by_recording: One row per recording and analysed channel.
        channels: The cohort's table, indexed by participant and channel. It is changed in place.
        notes: Gets a warning if channels are left out because of another recording.
    """
    # 1. A channel is confirmed or selected if any of its recordings says so.
    by_channel = by_recording.groupby(["participant", "channel"], sort=False)
    for name in ("kc_confirmed", "kc_selected"):
        channels[name] = by_channel[name].any().astype(bool)

    # 2. Its threshold and background are geometric means over the recordings.
    channel_keys = [by_recording["participant"], by_recording["channel"]]
    for name in ("kc_threshold", "kc_background"):
        channels[name] = np.exp(np.log(by_recording[name]).groupby(channel_keys).mean())

    # 3. It is not selected if another recording puts it in an epileptic zone.
    is_epileptic = channels["kc_selected"] & channels["zone"].isin(EPILEPTIC_ZONES)
    channels["kc_selected"] &= ~is_epileptic
    if is_epileptic.any():
        notes.append(
            f"{is_epileptic.sum()} channels are left out of the K-complex models, as their zone in "
            f"another recording is the SOZ or EIZ. {_STILL_IN_SPREAD}"
        )

    # 4. It is not selected if another recording shows that it copies a selected channel.
    if n_copies := _deselect_copies(by_recording, channels):
        notes.append(
            f"{n_copies} channels are left out of the K-complex models, as they show the same "
            f"source as a selected channel in another recording. {_STILL_IN_SPREAD}"
        )


def _deselect_copies(by_recording: pd.DataFrame, channels: pd.DataFrame) -> int:
    """Deselect the channels that show a selected channel's source, and return their number."""
    copies = by_recording.dropna(subset="kc_same_source")
    n_recordings = copies.value_counts(["participant", "channel", "kc_same_source"]).sort_index()
    # Recordings can differ on which of two channels is the copy. The majority decides.
    commonest_first = n_recordings.sort_values(ascending=False, kind="stable").index
    n_deselected = 0
    for participant, copy, original in commonest_first:
        both = [(participant, copy), (participant, original)]
        if channels["kc_selected"].reindex(both, fill_value=False).all():
            channels.loc[(participant, copy), "kc_selected"] = False
            n_deselected += 1
    return n_deselected


def _describe_patient(by_recording: pd.DataFrame) -> dict[str, object]:
    """Count a patient's confirmed channels, if K-complexes were sought."""
    is_confirmed = by_recording["kc_confirmed"]
    if is_confirmed.isna().all():
        return {}
    return {"n_kc_confirmed": by_recording["name"][is_confirmed.fillna(False)].nunique()}


COHORT_COLUMNS = CohortColumns(
    of_channels=_OF_CHANNELS,
    pool_channels=_pool_channels,
    of_patients=(replace(_N_CONFIRMED, before="sampling_frequency", heading="with KCs"),),
    describe_patient=_describe_patient,
)

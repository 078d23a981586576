"""A simulated patient's depth electrodes."""

import numpy as np
import pandas as pd

from bidsapp.simulate import planted

WHITE_MATTER = "white matter"
# Each shaft's region, and the MNI position (mm) of its deepest contact in the right hemisphere.
# The shafts run outward along x.
_SHAFTS = {
    "OF": ("orbitofrontal", (16.0, 42.0, -13.0)),
    "F": ("frontal", (20.0, 14.0, 44.0)),
    "T": ("temporal", (30.0, -18.0, -20.0)),
    "P": ("parietal", (20.0, -54.0, 48.0)),
    "O": ("occipital", (14.0, -86.0, 8.0)),
}
# In a patient, a shaft is displaced by up to this much (mm) along x, y and z.
_MAX_DISPLACEMENT = (2, 6, 4)
# The shaft of the seizure onset zone, and a second shaft with spikes. Patients take these in turn.
_EPILEPTIC_SHAFTS = (("T", "OF"), ("T", "P"), ("F", "T"))
_N_CONTACTS = 6
_SPACING = 5.0  # mm
# This many of a shaft's deepest contacts are in the seizure onset zone, have spikes on the second
# shaft, or lie in white matter on one healthy shaft.
_N_ONSET_CONTACTS = 3
_N_SPIKING_CONTACTS = 2
_N_WHITE_MATTER_CONTACTS = 2
# The SD of the log of a planted value, between patients and again between channels.
_LOG_SD = 0.1


def place_contacts(patient: int, rng: np.random.Generator) -> pd.DataFrame:
    """Place the contacts of a simulated patient.

    Args:
        patient: The patient's number, from 0. It decides the hemisphere and the epileptic shafts.
        rng: The patient's random generator.

    Returns:
        A row per contact: `name`, `group`, the MNI position `x`, `y` and `z` (mm), `hemisphere`,
        `region`, and the booleans `soz` and `irritative`.
    """
    side, x_sign = ("R", 1) if patient % 2 else ("L", -1)
    onset_shaft, spiking_shaft = _EPILEPTIC_SHAFTS[patient % len(_EPILEPTIC_SHAFTS)]
    healthy_shafts = [shaft for shaft in _SHAFTS if shaft not in (onset_shaft, spiking_shaft)]
    white_matter_shaft = rng.choice(healthy_shafts)
    contacts = []
    for shaft, (region, target) in _SHAFTS.items():
        x, y, z = target + rng.uniform(-1, 1, 3) * _MAX_DISPLACEMENT
        for number in range(1, _N_CONTACTS + 1):
            is_white_matter = shaft == white_matter_shaft and number <= _N_WHITE_MATTER_CONTACTS
            has_remote_spikes = shaft == spiking_shaft and number <= _N_SPIKING_CONTACTS
            contacts.append(
                {
                    "name": f"{side}{shaft}{number}",
                    "group": side + shaft,
                    "x": x_sign * (x + _SPACING * (number - 1)),
                    "y": y,
                    "z": z,
                    "hemisphere": side,
                    "region": WHITE_MATTER if is_white_matter else region,
                    "soz": shaft == onset_shaft and number <= _N_ONSET_CONTACTS,
                    "irritative": shaft == onset_shaft or has_remote_spikes,
                }
            )
    return pd.DataFrame(contacts).round(1)


def place_sources(contacts: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Place one source of signal between every two adjacent contacts.

    Returns:
        A row per bipolar channel: `channel`, `anode`, `cathode`, its midpoint, `region`, `zone`,
        `polarity` (1 or -1), `coupling` (a factor on the stage's value) and `kc_amplitude` (µV).
    """
    outer = contacts.groupby("group").shift(-1).dropna()
    inner = contacts.loc[outer.index]
    zone = np.select(
        [inner[label] | outer[label].astype(bool) for label in ("soz", "irritative")],
        ["SOZ", "EIZ"],
        "NoZ",
    )
    sources = pd.DataFrame(
        {
            "channel": inner["name"] + "-" + outer["name"],
            "anode": inner["name"],
            "cathode": outer["name"],
            **{axis: (inner[axis] + outer[axis]) / 2 for axis in "xyz"},
            "region": inner["region"].where(inner["region"] != WHITE_MATTER, outer["region"]),
            "zone": zone,
            "polarity": rng.choice([-1, 1], len(inner)),
        }
    )

    def variation() -> np.ndarray:
        """Draw a factor for the patient times one for each channel."""
        return rng.lognormal(0, _LOG_SD) * rng.lognormal(0, _LOG_SD, len(sources))

    is_cortical = sources["region"] != WHITE_MATTER
    coupling = sources["zone"].map(planted.COUPLING_BY_ZONE).where(is_cortical, 0.0)
    sources["coupling"] = coupling * variation()
    sources["kc_amplitude"] = sources["region"].map(planted.KC_AMPLITUDE).fillna(0) * variation()
    return sources.reset_index(drop=True)

"""A simulated patient's depth electrodes."""

import numpy as np
import pandas as pd

from bidsapp.simulate import planted

WHITE_MATTER = "white matter"
# Region and the MNI position of the deepest contact. Shafts run outward along x.
_SHAFTS = {
    "OF": ("orbitofrontal", (16.0, 42.0, -13.0)),
    "F": ("frontal", (20.0, 14.0, 44.0)),
    "T": ("temporal", (30.0, -18.0, -20.0)),
    "P": ("parietal", (20.0, -54.0, 48.0)),
    "O": ("occipital", (14.0, -86.0, 8.0)),
}
# The shafts that hold the seizure onset zone and further spiking contacts, patient by patient.
_FOCI = (("T", "OF"), ("T", "P"), ("F", "T"))
_N_CONTACTS = 6
_SPACING = 5.0  # mm


def place_contacts(patient: int, rng: np.random.Generator) -> pd.DataFrame:
    """Place a simulated patient's contacts, with their regions and zones."""
    side, sign = ("R", 1) if patient % 2 else ("L", -1)
    focus, spread = _FOCI[patient % len(_FOCI)]
    in_white_matter = rng.choice([shaft for shaft in _SHAFTS if shaft not in (focus, spread)])
    rows = []
    for shaft, (region, target) in _SHAFTS.items():
        x, y, z = target + rng.uniform(-1, 1, 3) * (2, 6, 4)
        for number in range(1, _N_CONTACTS + 1):
            white = shaft == in_white_matter and number <= 2
            rows.append(
                {
                    "name": f"{side}{shaft}{number}",
                    "group": side + shaft,
                    "x": sign * (x + _SPACING * (number - 1)),
                    "y": y,
                    "z": z,
                    "hemisphere": side,
                    "region": WHITE_MATTER if white else region,
                    "soz": shaft == focus and number <= 3,
                    "irritative": shaft == focus or (shaft == spread and number <= 2),
                }
            )
    return pd.DataFrame(rows).round(1)


def place_sources(contacts: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """List each pair of adjacent contacts, with what is planted between the two."""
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
        return rng.lognormal(0, 0.1) * rng.lognormal(0, 0.1, len(sources))

    cortical = sources["region"] != WHITE_MATTER
    sources["coupling"] = cortical * sources["zone"].map(planted.COUPLING_BY_ZONE) * variation()
    sources["kc_amplitude"] = sources["region"].map(planted.KC_AMPLITUDE).fillna(0) * variation()
    return sources.reset_index(drop=True)

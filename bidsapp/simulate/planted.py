"""The answers planted in the demo cohort."""

N_PATIENTS = 6
SFREQ = 1000.0
MAINS = 50.0
EPOCH = 30.0
# Stage and number of epochs: one sleep cycle, compressed.
HYPNOGRAM = (("W", 1), ("N1", 3), ("N2", 10), ("N3", 5), ("REM", 4))

# Depth to which the slow rhythm's phase modulates fast activity: stage times zone.
COUPLING_BY_STAGE = {"W": 0.06, "REM": 0.10, "N1": 0.15, "N2": 0.22, "N3": 0.34}
COUPLING_BY_ZONE = {"NoZ": 1.0, "EIZ": 1.4, "SOZ": 1.9}
SLOW_RHYTHM_SD = {"W": 12.0, "REM": 14.0, "N1": 17.0, "N2": 22.0, "N3": 36.0}  # µV

SPIKES_PER_MINUTE = {"NoZ": 0.0, "EIZ": 4.0, "SOZ": 10.0}

KCS_PER_MINUTE = {"N2": 7.0, "N3": 4.0}
KC_CHANCE = 0.7  # that a cortical channel takes part in an event
KC_AMPLITUDE = {  # µV
    "orbitofrontal": 230.0,
    "frontal": 310.0,
    "temporal": 200.0,
    "parietal": 210.0,
    "occipital": 160.0,
}
KC_GAMMA_DROP = 0.7
KC_LAG = 0.5  # ms per mm along the front-to-back axis
KC_JITTER = 15.0  # ms

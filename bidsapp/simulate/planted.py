"""The true values that are planted in the demo cohort, which the analyses should recover."""

N_PATIENTS = 6
SFREQ = 1000.0  # Hz
MAINS = 50.0  # Hz
EPOCH = 30.0  # s
# Each stage with its number of epochs: one shortened sleep cycle.
HYPNOGRAM = (("W", 1), ("N1", 3), ("N2", 10), ("N3", 5), ("REM", 4))

# The phase of a slow rhythm modulates fast activity. The depth of that modulation is the stage's
# value times the zone's factor.
COUPLING_BY_STAGE = {"W": 0.06, "REM": 0.10, "N1": 0.15, "N2": 0.22, "N3": 0.34}
COUPLING_BY_ZONE = {"NoZ": 1.0, "EIZ": 1.4, "SOZ": 1.9}
SLOW_RHYTHM_SD = {"W": 12.0, "REM": 14.0, "N1": 17.0, "N2": 22.0, "N3": 36.0}  # µV

SPIKES_PER_MINUTE = {"NoZ": 0.0, "EIZ": 4.0, "SOZ": 10.0}
SPINDLES_PER_MINUTE = {"N2": 3.0, "N3": 1.0}

# The patients' ages (years). A spindle's amplitude is SPINDLE_AMPLITUDE (µV) at the age of 40, and
# its logarithm changes by SPINDLE_AGE_SLOPE per year.
AGES = (52, 24, 61, 37, 18, 45)
SPINDLE_AMPLITUDE = 30.0
SPINDLE_AGE_SLOPE = -0.01

# K-complexes are events of the whole brain. A cortical channel joins each with this probability.
KCS_PER_MINUTE = {"N2": 7.0, "N3": 4.0}
KC_CHANCE = 0.7
KC_AMPLITUDE = {  # µV
    "orbitofrontal": 230.0,
    "frontal": 310.0,
    "temporal": 200.0,
    "parietal": 210.0,
    "occipital": 160.0,
}
# At a K-complex's peak, the amplitude of fast activity falls by this share.
KC_GAMMA_DROP = 0.7
# A K-complex travels from front to back with this delay (ms per mm), and this random SD (ms).
KC_LAG = 0.5
KC_JITTER = 15.0

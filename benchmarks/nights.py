"""Long EDF recordings with K-complexes, spikes, zones and positions, written minutes at a time."""

from pathlib import Path

import edfio
import numpy as np

from tests.support.datasets import add_recording
from tests.support.nights import write_scans
from tests.support.signals import band_noise, pink_noise

SFREQ, PIECE, PER_SHAFT = 2000, 120, 8
CYCLE = (("W", 2), ("N1", 6), ("N2", 20), ("N3", 10), ("REM", 10))  # minutes
EVENTS_PER_PIECE, CHANCE, SPIKES_PER_PIECE = 14, 0.35, 12
_STEP = 0.1  # µV


def write_night(root, n_contacts, minutes):
    """Return the EDF file. Every other contact has KCs, and the first two shafts spike."""
    shafts, numbers = np.divmod(np.arange(n_contacts), PER_SHAFT)
    names = [f"{chr(65 + shaft)}{n + 1}" for shaft, n in zip(shafts, numbers, strict=True)]
    rng = np.random.default_rng(0)
    y, z = rng.uniform((-70, -5), (40, 45), (shafts[-1] + 1, 2))[shafts].T
    electrodes = {"x": (20 + 5 * numbers) * (-1) ** shafts, "y": y, "z": z}
    electrodes |= {"soz": shafts == 0, "irritative": shafts < 2}
    stages = [stage for stage, length in CYCLE for _ in range(length)]
    events = [(60 * minute, 60, stages[minute % len(stages)]) for minute in range(minutes)]
    signals = {name: rng.normal(size=SFREQ) for name in names}
    stem = add_recording(root, signals, events=events, electrodes=electrodes, sfreq=SFREQ)

    # Pink noise alone is no sleep to the stager.
    rhythms = 12 * band_noise(rng, 20 * PIECE, SFREQ, (1, 6)) + 5 * band_noise(
        rng, 20 * PIECE, SFREQ, (6, 15)
    )
    slow = ((pink_noise(rng, 20 * PIECE, SFREQ, 20) + rhythms) / _STEP).astype("f4")
    fast = (12 / _STEP * band_noise(rng, 20 * PIECE, SFREQ, (30, 300))).astype("f4")
    with (path := Path(f"{stem}_ieeg.edf")).open("wb") as file:
        file.write(_header(names, 60 * minutes))
        records = np.empty((PIECE, n_contacts, SFREQ), dtype="<i2")
        for _ in range(60 * minutes // PIECE):
            times = rng.choice(np.arange(2, PIECE - 2, 4), EVENTS_PER_PIECE, replace=False)
            times = times + rng.random(EVENTS_PER_PIECE)
            for index in range(n_contacts):
                kcs = times[rng.random(len(times)) < CHANCE * (numbers[index] % 2)]
                kcs = kcs - y[index] / 4000 + rng.normal(0, 0.03, len(kcs))
                spikes = rng.uniform(1, PIECE - 1, SPIKES_PER_PIECE * (shafts[index] < 2))
                own = _piece(slow, fast, (0.2, 1)[numbers[index] % 2], kcs, spikes, rng)
                records[:, index] = own.reshape(PIECE, SFREQ)
            file.write(records.data)
    return path


def split_night(edf, n_runs):
    """Replace the file by so many runs, across midnight. The stages stay in the night's table."""
    stem, times = edf.name.removesuffix("_ieeg.edf"), {}
    with edf.open("r+b") as file:
        size = int(file.read(256)[184:192])
        header = (file.seek(0), file.read(size))[1]
        seconds, length = int(header[236:244]) // n_runs, (edf.stat().st_size - size) // n_runs
        # From the end, so that the night is never on disk twice.
        for number in range(n_runs, 0, -1):
            file.seek(start := size + (number - 1) * length)
            path = edf.with_name(f"{stem}_run-{number}_ieeg.edf")
            path.write_bytes(header[:236] + f"{seconds:<8}".encode() + header[244:] + file.read())
            file.truncate(start)
            times[path] = (number - 1) * seconds
    edf.unlink()
    write_scans(edf.parents[2], times)
    return list(times)[::-1]


def _piece(slow, fast, activity, kcs, spikes, rng):
    length = PIECE * SFREQ
    slow, fast = (each[rng.integers(len(each) - length) :][:length] for each in (slow, fast))
    signal, time = slow + activity * fast, np.arange(-SFREQ // 2, SFREQ // 2) / SFREQ
    wave, spike = (np.exp(-0.5 * (time / width) ** 2) for width in (0.12, 0.008))
    for start in np.rint(SFREQ * (kcs - 0.5)).astype(int):
        span = slice(start, start + SFREQ)
        signal[span] -= wave * (rng.uniform(100, 300) / _STEP + 0.8 * fast[span])
    for start in np.rint(SFREQ * (spikes - 0.5)).astype(int):
        signal[start : start + SFREQ] += 350 / _STEP * spike
    return signal


def _header(names, n_records):
    scale = {"physical_range": (-32768 * _STEP, 32767 * _STEP), "physical_dimension": "uV"}
    signals = [edfio.EdfSignal(np.zeros(SFREQ), SFREQ, label=name, **scale) for name in names]
    header = edfio.Edf(signals).to_bytes()[: 256 * (len(names) + 1)]
    return header[:236] + f"{n_records:<8}".encode() + header[244:]

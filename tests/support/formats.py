"""Signal files in each format, written by other libraries. Signals are in microvolts."""

from datetime import UTC, datetime

import edfio
import numpy as np
import pybv
import scipy.io

_EDF_FIELDS = {
    "label": (0, 16), "unit": (96, 8), "physical_min": (104, 8), "physical_max": (112, 8),
    "filters": (136, 80), "n_samples": (216, 8),
}  # fmt: skip


def write_edf(path, signals, sfreq, unit="uV", annotations=None):
    edf = [
        edfio.EdfSignal(samples, sfreq, label=name, physical_dimension=unit)
        for name, samples in signals.items()
    ]
    edfio.Edf(edf, annotations=annotations).write(path)


def write_bdf(path, signals, sfreq, annotations=None):
    bdf = [
        edfio.BdfSignal(samples, sfreq, label=name, physical_dimension="uV")
        for name, samples in signals.items()
    ]
    edfio.Bdf(bdf, annotations=annotations).write(path)


def patch(path, place, content):
    with path.open("r+b") as file:
        file.seek(place)
        file.write(content)


def patch_edf(path, field, index, content):
    """Overwrite a field of one signal's header."""
    before, width = _EDF_FIELDS[field]
    n_signals = int(path.read_bytes()[252:256])
    patch(path, 256 + before * n_signals + index * width, content.ljust(width))


def write_blank_edf(path, labels, sfreq, seconds):
    """Of any length and at no cost, as the file is sparse."""
    size, count = round(sfreq), len(labels)
    length = f"{size / sfreq:.6f}"
    fields = ["", "uV", "-3000", "3000", "-32768", "32767", "", str(size), ""]
    header = f"{'0':168}01.01.0000.00.00{256 * (count + 1):<52}{seconds:<8}{length:8}{count:<4}"
    header += "".join(f"{label[:16]:16}" for label in labels)
    for text, width in zip(fields, (80, 8, 8, 8, 8, 8, 80, 8, 32), strict=True):
        header += text.ljust(width) * count
    with path.open("wb") as file:
        file.write(header.encode("latin-1"))
        file.truncate(len(header) + 2 * size * count * seconds)


def write_brainvision(path, signals, sfreq):
    pybv.write_brainvision(
        data=np.array(list(signals.values())) * 1e-6,
        sfreq=sfreq,
        ch_names=list(signals),
        fname_base=path.stem,
        folder_out=path.parent,
    )


def write_eeglab(path, signals, sfreq, with_fdt=False):
    from eeglabio.raw import export_set

    data = np.array(list(signals.values()))
    export_set(str(path), data * 1e-6, sfreq, list(signals))
    if with_fdt:
        data.T.astype("<f4").tofile(path.with_suffix(".fdt"))
        content = {
            key: value for key, value in scipy.io.loadmat(path).items() if not key.startswith("__")
        }
        scipy.io.savemat(path, content | {"data": path.with_suffix(".fdt").name}, appendmat=False)


MEF_ORIGIN = 946684800_000000


def write_mef(path, signals, sfreq, starts=(0,), offset=0, notes=(), **stated):
    """Equal segments that begin at `starts` seconds; `stated` goes into each one's metadata."""
    from pymef.mef_session import MefSession

    session, origin = MefSession(str(path), "", False, True), MEF_ORIGIN
    about = {
        "recording_time_offset": offset,
        "DST_start_time": 0,
        "DST_end_time": 0,
        "GMT_offset": 0,
    }
    for name, signal in signals.items():
        pieces = np.split(np.rint(signal / 0.01).astype("i4"), len(starts))
        for number, (start, piece) in enumerate(zip(starts, pieces, strict=True)):
            first = origin + round(start * 1e6)
            last = first + round(len(piece) / sfreq * 1e6)
            section = {
                "sampling_frequency": sfreq,
                "units_conversion_factor": 0.01,
                "units_description": b"uV",
                "start_sample": number * len(piece),
            } | stated
            session.write_mef_ts_segment_metadata(name, number, "", "", first, last, section, about)
            session.write_mef_ts_segment_data(name, number, "", "", round(sfreq), piece)
    if records := [
        {"type": "Note", "time": origin + at * 10**6, "text": text} for at, text in notes
    ]:
        session.write_mef_records("", "", origin, last, offset, records)


def write_nwb(path, signals, sfreq, named=True, timestamps=None, change=lambda _: None):
    import pynwb

    file = pynwb.NWBFile("test", "test", datetime(2000, 1, 1, tzinfo=UTC))
    group = file.create_electrode_group("all", "", "brain", file.create_device("amplifier"))
    if named:
        file.add_electrode_column("label", "name")
    for name in signals:
        file.add_electrode(group=group, location="brain", **({"label": name} if named else {}))
    series = pynwb.ecephys.ElectricalSeries(
        name="ieeg",
        data=np.rint(np.array(list(signals.values())).T / 0.02).astype("i4"),
        electrodes=file.create_electrode_table_region(list(range(len(signals))), "all"),
        conversion=0.02e-6,
        **({"rate": float(sfreq)} if timestamps is None else {"timestamps": timestamps}),
    )
    file.add_acquisition(series)
    change(file)
    with pynwb.NWBHDF5IO(path, "w") as output:
        output.write(file)


WRITERS = {
    ".edf": write_edf,
    ".bdf": write_bdf,
    ".vhdr": write_brainvision,
    ".set": write_eeglab,
    ".mefd": write_mef,
    ".nwb": write_nwb,
}

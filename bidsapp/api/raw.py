"""The channels of an MNE-Python Raw, as arrays in microvolts with a mask of the usable samples."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeGuard

import mne
import numpy as np
from mne.io.constants import FIFF
from numpy.typing import ArrayLike

from bidsapp.api.checks import checked_mask, checked_rate
from bidsapp.dataset.events.stage_names import FINER_STAGES, stage_named
from bidsapp.settings import ArtefactSettings
from bidsapp.signal import intervals
from bidsapp.vocabulary import STAGES, Floats, Intervals, Mask, ordered_stages

Picks: TypeAlias = str | int | slice | Sequence[str] | Sequence[int] | None
Stages: TypeAlias = str | Sequence[str] | None

MARKED_BAD = "it is in info['bads']"
_INTRACRANIAL = ("seeg", "ecog", "dbs")
_MICROVOLTS_PER_VOLT = 1e6
# A shorter annotation is an event, and no sleep stage (s).
_SHORTEST_EPOCH = 20.0
# Every read of an unloaded Raw passes over its whole file, so several channels are read at once:
# at most this share of them, and this many samples in all.
_SHARE_AT_ONCE, _SAMPLES_AT_ONCE = 1 / 8, 50_000_000


@dataclass(frozen=True)
class InputChannel:
    """One channel that a public function was given.

    Attributes:
        name: Its name in the Raw, or "" for an array.
        signal: Shape (n_samples,), in µV. An array of the user's is not yet checked.
        sfreq: The sampling rate (Hz).
        mask: Shape (n_samples,), true where a sample may be used. None allows all.
        is_restricted: Whether the user chose the time, with a mask or with stages.
        highpass: The high-pass filter that the Raw states (Hz), or 0.
        lowpass: The low-pass filter that the Raw states (Hz), or infinity.
        holds_wake_or_rem: Whether the Raw's annotations name wake or REM sleep, and the user did
            not choose the time.
    """

    name: str
    signal: ArrayLike
    sfreq: float
    mask: ArrayLike | None
    is_restricted: bool
    highpass: float = 0.0
    lowpass: float = np.inf
    holds_wake_or_rem: bool = False

    @property
    def bandwidth(self) -> float:
        """The highest frequency that the channel is known to hold (Hz)."""
        return min(self.sfreq / 2, self.lowpass)


def array_channel(signal: ArrayLike, sfreq: Any, mask: ArrayLike | None = None) -> InputChannel:
    """Describe one channel that was given as an array."""
    return InputChannel("", signal, checked_rate(sfreq), mask, is_restricted=mask is not None)


def is_raw(
    signal: Any, sfreq: Any, picks: Picks, stages: Stages = None
) -> TypeGuard[mne.io.BaseRaw]:
    """Tell a Raw from an array, and check that the other arguments go with it."""
    if isinstance(signal, mne.io.BaseRaw):
        if sfreq is not None and (np.ndim(sfreq) or sfreq != signal.info["sfreq"]):
            raise ValueError(
                f"sfreq is {sfreq!r}, but a Raw has its own sampling rate. Leave sfreq out, and "
                "choose channels with picks=."
            )
        return True
    if isinstance(signal, mne.BaseEpochs | mne.Evoked):
        raise ValueError("Give a continuous Raw or an array, and not Epochs or an Evoked.")
    if picks is not None or stages is not None:
        raise ValueError("picks and stages need an mne.io.Raw. With an array, index it or mask it.")
    return False


class RawChannels:
    """The picked channels of a Raw, which are read a few at a time. The Raw is not changed.

    Attributes:
        names: The channels that will be read, in the order of `picks`.
        bads: The picked channels that are left out, because they are in `info["bads"]`.
        bads_by_name: Those of them that `picks` asks for by name, which deserves a warning.
        is_single: Whether `picks` is the name or the index of one channel, and no list.
        sfreq: The sampling rate (Hz).
        lowpass: The low-pass filter that the Raw states (Hz).
        warnings: What the user should know about the choice of time.
    """

    def __init__(
        self,
        raw: mne.io.BaseRaw,
        picks: Picks,
        stages: Stages = None,
        mask: ArrayLike | None = None,
    ) -> None:
        self._raw = raw
        self.sfreq = float(raw.info["sfreq"])
        self.lowpass = float(raw.info["lowpass"] or np.inf)
        picked = _picked_names(raw, picks)
        self.bads = [name for name in picked if name in raw.info["bads"]]
        self.names = [name for name in picked if name not in self.bads]
        self.bads_by_name = [
            name for name in self.bads if name in np.atleast_1d(np.array(picks, object))
        ]
        self.is_single = isinstance(picks, int | np.integer) or (
            isinstance(picks, str) and picks in raw.ch_names
        )
        if not self.names:
            raise ValueError(
                f"Every picked channel is in info['bads']: {', '.join(self.bads)}. Pick others, or "
                "take them out of that list."
            )
        _check_units(raw, self.names)
        self._is_restricted = stages is not None or mask is not None
        self._allowed = checked_mask(mask, raw.n_times)
        annotated = {stage_named(description) for description in set(raw.annotations.description)}
        self._holds_wake_or_rem = not self._is_restricted and bool(annotated & {"W", "REM"})
        self.warnings: list[str] = []
        if stages is not None:
            time = _time_in_stages(raw, stages, self.warnings)
            self._allowed = self._allowed & self._as_mask(time)

    def __iter__(self) -> Iterator[InputChannel]:
        by_share = int(_SHARE_AT_ONCE * len(self._raw.ch_names))
        at_once = max(1, min(by_share, _SAMPLES_AT_ONCE // self._raw.n_times))
        for first in range(0, len(self.names), at_once):
            names = self.names[first : first + at_once]
            indices = [self._raw.ch_names.index(name) for name in names]
            volts: Floats = self._raw.get_data(picks=indices, verbose="error")
            for name, signal in zip(names, volts, strict=True):
                # As NaN, an artefact is bridged before filtering, and cannot ring into usable time.
                is_bad = self._as_mask(_bad_time(self._raw, name))
                mask = self._allowed & ~is_bad
                yield InputChannel(
                    name=name,
                    signal=np.where(is_bad, np.nan, signal * _MICROVOLTS_PER_VOLT),
                    sfreq=self.sfreq,
                    mask=mask if self._is_restricted or not mask.all() else None,
                    is_restricted=self._is_restricted,
                    highpass=float(self._raw.info["highpass"] or 0),
                    lowpass=self.lowpass,
                    holds_wake_or_rem=self._holds_wake_or_rem,
                )

    def _as_mask(self, time: Intervals) -> Mask:
        mask = np.zeros(self._raw.n_times, dtype=bool)
        for start, stop in np.rint(time * self.sfreq).clip(0).astype(int):
            mask[start:stop] = True
        return mask


def _picked_names(raw: mne.io.BaseRaw, picks: Picks) -> list[str]:
    """Resolve `picks` as MNE-Python does, but keep the bad channels."""
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    if picks is None:
        # MNE-Python calls every channel of an EDF file eeg, whatever it recorded.
        kinds = _INTRACRANIAL if set(types.values()) & set(_INTRACRANIAL) else ("eeg",)
        if names := [name for name, kind in types.items() if kind in kinds]:
            return names
        raise ValueError(
            "The Raw has no channel of the type seeg, ecog, dbs or eeg. Give your channels their "
            "type with raw.set_channel_types."
        )
    if isinstance(picks, slice):
        picks = list(range(len(raw.ch_names))[picks])
    names = []
    for pick in [picks] if isinstance(picks, str | int | np.integer) else list(picks):
        if isinstance(pick, str) and pick in types:
            names.append(str(pick))
        elif isinstance(pick, str) and pick in types.values():
            names += [name for name, kind in types.items() if kind == pick]
        elif isinstance(pick, str) and pick in ("all", "data"):
            data = (*_INTRACRANIAL, "eeg")
            names += [name for name, kind in types.items() if pick == "all" or kind in data]
        elif _is_index(pick, len(raw.ch_names)):
            names.append(raw.ch_names[pick])
        else:
            raise ValueError(
                f"picks has {pick!r}, which is no channel, index or channel type of this Raw. Its "
                f"types are {', '.join(sorted(set(types.values())))}, and its channels are "
                f"{', '.join(raw.ch_names)}."
            )
    if not names:
        raise ValueError("picks selects no channel. Give channel names, or a type such as 'seeg'.")
    return list(dict.fromkeys(names))


def _is_index(pick: Any, n_channels: int) -> bool:
    is_integer = isinstance(pick, int | np.integer) and not isinstance(pick, bool)
    return is_integer and -n_channels <= pick < n_channels


def _check_units(raw: mne.io.BaseRaw, names: list[str]) -> None:
    for channel, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
        if channel["ch_name"] in names and (channel["unit"] != FIFF.FIFF_UNIT_V or kind == "stim"):
            raise ValueError(
                f"The channel {channel['ch_name']} is of the type {kind}, and holds no EEG in "
                "volts. Pick other channels, or correct its type with raw.set_channel_types."
            )


def _spans(raw: mne.io.BaseRaw) -> Floats:
    """Return the start and stop of every annotation, shape (n, 2), in the time of `raw.times`."""
    starts = raw.annotations.onset - raw.first_time
    return np.column_stack([starts, starts + raw.annotations.duration])


def _is_bad(description: str) -> bool:
    return description.lower().startswith("bad")


def _bad_time(raw: mne.io.BaseRaw, name: str) -> Intervals:
    """Return the time of the annotations that start with "bad", and that hold for this channel."""
    annotations, spans = raw.annotations, _spans(raw)
    is_bad = [
        _is_bad(description) and (not len(channels) or name in channels)
        for description, channels in zip(annotations.description, annotations.ch_names, strict=True)
    ]
    spans = spans[np.array(is_bad, dtype=bool)]
    # A mark without a length, as where two files were joined, is a step in the signal.
    margin = ArtefactSettings().margin
    spans[spans[:, 0] == spans[:, 1]] += (-margin, margin)
    return intervals.union(spans)


def _time_in_stages(raw: mne.io.BaseRaw, stages: Stages, warnings: list[str]) -> Intervals:
    """Return the time of the annotations that name any of these stages."""
    descriptions = raw.annotations.description
    stage_of = {description: stage_named(description) for description in set(descriptions)}
    requests = (
        list(stages) if isinstance(stages, Iterable) and not isinstance(stages, str) else [stages]
    )
    wanted = set()
    absent = []
    for request in map(str, requests):
        if stage := stage_named(request):
            # NREM covers N1, N2 and N3.
            included = (stage, *FINER_STAGES.get(stage, ()))
            matching = {text for text, named in stage_of.items() if named in included}
            wanted |= matching
            if not matching:
                absent.append(request)
        elif request in stage_of:
            wanted.add(request)
        else:
            raise ValueError(
                f"stages has {request!r}. Give stages among {', '.join(STAGES)}, or the exact "
                "descriptions of the Raw's annotations."
            )
    if not wanted:
        present = ordered_stages(stage for stage in stage_of.values() if stage)
        raise ValueError(
            f"No annotation of the Raw names the stages {', '.join(map(str, requests))}. Its "
            f"annotations have these stages: {', '.join(present) or 'none'}."
        )
    is_long = raw.annotations.duration >= _SHORTEST_EPOCH
    unknown = {text for text in descriptions[is_long] if not stage_of[text] and not _is_bad(text)}
    if absent and (unknown := unknown - wanted):
        warnings.append(
            f"No annotation names the stage {', '.join(absent)}. If one of these does, add it to "
            f"stages as it is spelled: {', '.join(sorted(unknown))}."
        )
    spans = _spans(raw)[np.isin(descriptions, list(wanted))]
    if (spans[:, 0] == spans[:, 1]).any():
        raise ValueError(
            "Some of the stages' annotations have no duration. Give each the length of its epoch, "
            "as with raw.annotations.set_durations."
        )
    return intervals.union(spans)

"""One montage for a night whose runs may differ in their order, labels and bad contacts."""

from collections import defaultdict
from dataclasses import dataclass, replace

from bidsapp.dataset.channels.channel import Channel
from bidsapp.dataset.channels.names import Contact, contact_of
from bidsapp.vocabulary import ZONES, Info

_ZONES_DIFFER = "the zone of these channels, where SOZ outranks EIZ, and EIZ NoZ"
_FILTERS_DIFFER = "their filters, which changes results within the night, on"

# The contacts of a channel. They identify it in every run, however a run spells its name.
_ChannelKey = tuple[Contact, ...]


@dataclass(frozen=True)
class JoinedChannels:
    """The channels of a night.

    Attributes:
        channels: Every channel that any run has.
        run_labels: For each run, its label for each of the night's signals that it holds.
        absent_in: By the name of a channel, the indices of the runs in which it is bad or absent.
    """

    channels: list[Channel]
    run_labels: list[dict[str, str]]
    absent_in: dict[str, list[int]]


def join_channels(channels_by_run: list[list[Channel]], notes: list[str]) -> JoinedChannels:
    """Merge the channels of a night's runs. A channel is kept if any run keeps it."""
    versions: dict[_ChannelKey, dict[int, Channel]] = defaultdict(dict)
    for run_index, channels in enumerate(channels_by_run):
        for channel in channels:
            ends = (channel.anode, channel.cathode) if channel.cathode else (channel.name,)
            versions[tuple(map(contact_of, ends))][run_index] = channel

    joined = JoinedChannels(channels=[], run_labels=[{} for _ in channels_by_run], absent_in={})
    night_label_of: dict[Contact | _ChannelKey, str] = {}
    differences: dict[str, list[str]] = defaultdict(list)
    for key, by_run in versions.items():
        # 1. Find the runs in which the channel is usable.
        good = [channel for channel in by_run.values() if not channel.left_out]
        if not good:
            joined.channels.append(next(iter(by_run.values())))
            continue
        first = good[0]
        # A pair cannot be recorded as one signal in some runs and as two contacts in others.
        usable = {
            run_index: channel
            for run_index, channel in by_run.items()
            if not channel.left_out and len(channel.inputs) == len(first.inputs)
        }
        if absent := [index for index in range(len(channels_by_run)) if index not in usable]:
            joined.absent_in[first.name] = absent

        # 2. The night calls each signal by the first label that is met for it.
        signals: list[Contact | _ChannelKey] = [key]
        if len(first.inputs) > 1:
            signals = [contact_of(first.anode), contact_of(first.cathode)]
        inputs = tuple(
            night_label_of.setdefault(signal, label)
            for signal, label in zip(signals, first.inputs, strict=False)
        )
        for run_index, channel in usable.items():
            joined.run_labels[run_index].update(zip(inputs, channel.inputs, strict=True))

        # 3. Merge its zones and filters.
        usable_versions = list(usable.values())
        for difference in _differences(usable_versions):
            differences[difference].append(first.name)
        joined.channels.append(_merge_versions(replace(first, inputs=inputs), usable_versions))

    if joined.absent_in:
        notes.append(
            Info(
                f"{len(joined.absent_in)} channels, such as {next(iter(joined.absent_in))}, are "
                "bad or absent in some runs, and were analysed in the others."
            )
        )
    for difference, names in differences.items():
        notes.append(f"The runs differ in {difference}: {', '.join(names)}.")
    return joined


def _differences(versions: list[Channel]) -> list[str]:
    """List the ways in which the runs describe one channel differently."""
    differences = []
    if len({channel.zone for channel in versions if channel.zone}) > 1:
        differences.append(_ZONES_DIFFER)
    if len({(channel.low_cutoff, channel.high_cutoff) for channel in versions}) > 1:
        differences.append(_FILTERS_DIFFER)
    return differences


def _merge_versions(first: Channel, versions: list[Channel]) -> Channel:
    """Give a channel the most epileptic zone and the narrowest passband of any run."""

    def zone_rank(channel: Channel) -> tuple[int, bool]:
        return ["", *ZONES].index(channel.zone), not channel.zone_awaits_spike_rate

    most_epileptic = max(versions, key=zone_rank)
    low_cutoffs = [channel.low_cutoff for channel in versions if channel.low_cutoff is not None]
    high_cutoffs = [channel.high_cutoff for channel in versions if channel.high_cutoff]
    return replace(
        first,
        zone=most_epileptic.zone,
        zone_awaits_spike_rate=most_epileptic.zone_awaits_spike_rate,
        low_cutoff=max(low_cutoffs, default=None),
        high_cutoff=min(high_cutoffs, default=None),
    )

"""One montage for a night whose runs may differ in order, labels and bad contacts."""

from collections import defaultdict
from dataclasses import replace

from bidsapp.dataset.channels.channel import Channel
from bidsapp.dataset.channels.names import contact_of
from bidsapp.vocabulary import ZONES, Info


def join_channels(
    by_run: list[list[Channel]], notes: list[str]
) -> tuple[list[Channel], list[dict[str, str]], dict[str, list[int]]]:
    """Merge the runs' channels.

    Also return each run's own labels for the night's signals, and the runs that lack each channel.
    """
    versions: dict[object, dict[int, Channel]] = defaultdict(dict)
    for number, channels in enumerate(by_run):
        for each in channels:
            ends = (each.anode, each.cathode) if each.cathode else (each.name,)
            versions[tuple(map(contact_of, ends))][number] = each
    merged, lacking, differing = [], {}, defaultdict[str, list[str]](list)
    labels: list[dict[str, str]] = [{} for _ in by_run]
    label_of: dict[object, str] = {}
    for key, of_run in versions.items():
        first = next((c for c in of_run.values() if not c.left_out), next(iter(of_run.values())))
        # A pair cannot be both recorded as such and formed from its contacts.
        kept = {
            number: each
            for number, each in of_run.items()
            if not each.left_out and len(each.inputs) == len(first.inputs)
        }
        if not kept:
            merged.append(first)
            continue
        signals = (
            [contact_of(first.anode), contact_of(first.cathode)] if first.inputs[1:] else [key]
        )
        inputs = tuple(map(label_of.setdefault, signals, first.inputs))
        for number, each in kept.items():
            labels[number] |= zip(inputs, each.inputs, strict=True)
        if absent := [number for number in range(len(by_run)) if number not in kept]:
            lacking[first.name] = absent
        merged.append(_merged(replace(first, inputs=inputs), list(kept.values()), differing))
    if lacking:
        notes.append(
            Info(
                f"{len(lacking)} channels, such as {next(iter(lacking))}, are bad or absent in "
                "some runs, and were analysed in the others."
            )
        )
    notes += [
        f"The runs differ in {what}: {', '.join(names)}." for what, names in differing.items()
    ]
    return merged, labels, lacking


def _merged(first: Channel, versions: list[Channel], differing: dict[str, list[str]]) -> Channel:
    if len({each.zone for each in versions} - {""}) > 1:
        differing["the zone of these channels, where SOZ outranks EIZ, and EIZ NoZ"].append(
            first.name
        )
    if len({(each.low_cutoff, each.high_cutoff) for each in versions}) > 1:
        differing["their filters, which changes results within the night, on"].append(first.name)
    zoned = max(
        versions, key=lambda each: (["", *ZONES].index(each.zone), not each.zone_awaits_spike_rate)
    )
    return replace(
        first,
        zone=zoned.zone,
        zone_awaits_spike_rate=zoned.zone_awaits_spike_rate,
        low_cutoff=max((c.low_cutoff for c in versions if c.low_cutoff is not None), default=None),
        high_cutoff=min(filter(None, (each.high_cutoff for each in versions)), default=None),
    )

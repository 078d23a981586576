"""The K-complex tables of a recording."""

from collections.abc import Hashable

import pandas as pd

from bidsapp.anatomy import spaces
from bidsapp.dataset.channels import Channel
from bidsapp.dataset.recording import Recording
from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.schema import TableSpec
from bidsapp.kcomplex import events, propagation
from bidsapp.kcomplex.detection import ChannelKcs, find_kcomplexes, intervals_since_previous
from bidsapp.kcomplex.polarity import gamma_band
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.vocabulary import EPILEPTIC_ZONES, KC_STAGES, Band, Floats, ordered_stages
from bidsapp.workflows.screening import Screened, stage_at, time_in


class KcAnalysis:
    """Takes a recording's channels one at a time, then relates them."""

    def __init__(self, recording: Recording, mains: float | None, settings: Settings) -> None:
        self._recording, self._mains, self._settings = recording, mains, settings
        self._nrem = time_in(recording, KC_STAGES)
        self._screened: dict[str, Screened] = {}
        self._results: dict[str, ChannelKcs] = {}

    def add(self, screened: Screened, signal: Floats, sfreq: float) -> None:
        """Search one channel's reduced signal."""
        self._screened[screened.channel.name] = screened
        self._results[screened.channel.name] = find_kcomplexes(
            signal,
            sfreq,
            usable=screened.usable,
            nrem=self._nrem,
            spikes=screened.spike_times,
            gamma=self._gamma(screened),
            settings=self._settings.kc,
        )

    def gamma_bands(self) -> list[Band]:
        """The bands that served as high gamma."""
        return sorted({band for each in self._screened.values() if (band := self._gamma(each))})

    def channel_columns(self) -> dict[str, dict[str, object]]:
        """The kc_ columns of the channel table, by channel."""
        selected = self._selected()
        columns: dict[str, dict[str, object]] = {}
        for name, result in self._results.items():
            reason = result.unconfirmed
            if not reason and name not in selected:
                zone = self._screened[name].zone
                epileptic = zone in EPILEPTIC_ZONES
                reason = f"in the {zone}" if epileptic else "shares a contact with a better channel"
            low, high = self._gamma(self._screened[name]) or (None, None)
            columns[name] = {
                "kc_polarity": result.polarity,
                "kc_confirmed": not result.unconfirmed,
                "kc_selected": name in selected,
                "kc_reason": reason or None,
                "kc_gamma_low": low,
                "kc_gamma_high": high,
                "kc_gamma_p": result.gamma_p,
                "kc_gamma_drop": result.gamma_drop,
            }
        return columns

    def tables(self, channels: pd.DataFrame, notes: list[str]) -> dict[TableSpec, pd.DataFrame]:
        """All KC tables, given the finished channel table."""
        confirmed = {name: each for name, each in self._results.items() if not each.unconfirmed}
        kcs = tables.KC_EVENTS.stack([self._events(name) for name in confirmed])
        kcs = kcs.sort_values(["onset", "channel"], ignore_index=True)
        selected = channels[channels["kc_selected"]]
        grouping = self._group(kcs, kcs["channel"].isin(selected["name"]))
        pairs = propagation.front_to_back_pairs(selected, self._settings.kc.max_lateral_gap)
        if not spaces.is_ras(self._recording.space):
            pairs = pairs[:0]
        delays = propagation.pair_delays(pairs, kcs)
        notes += self._explain(len(confirmed), len(selected), len(delays))
        return {
            tables.KC_EVENTS: kcs,
            tables.KC_SUMMARY: self._summary(list(confirmed), kcs),
            tables.KC_GROUPING: grouping,
            tables.KC_PAIRS: delays,
            tables.KC_WAVEFORMS: tables.KC_WAVEFORMS.stack(
                [each.waveform.assign(channel=name) for name, each in confirmed.items()]
            ),
            tables.KC_TIME_FREQUENCY: tables.KC_TIME_FREQUENCY.stack(
                [each.time_frequency.assign(channel=name) for name, each in confirmed.items()]
            ),
        }

    def _gamma(self, screened: Screened) -> Band | None:
        return gamma_band(self._recording.bandwidth(screened.channel), self._mains)

    def _selected(self) -> list[str]:
        eligible = [
            name
            for name, result in self._results.items()
            if not result.unconfirmed and self._screened[name].zone not in EPILEPTIC_ZONES
        ]
        eligible.sort(key=lambda name: (self._results[name].gamma_p, name))
        return events.select_channels({n: _contacts(self._screened[n].channel) for n in eligible})

    def _events(self, name: str) -> pd.DataFrame:
        kcs = self._results[name].events
        peaks = kcs["peak_time"].to_numpy()
        searched = intervals.intersect(
            self._nrem, time_in(self._recording, self._settings.kc_stages)
        )
        unbroken = intervals.intersect(searched, self._screened[name].usable)
        kcs = kcs.assign(
            channel=name,
            source="detected",
            stage=stage_at(self._recording, peaks),
            interval=intervals_since_previous(peaks, unbroken),
        )
        return kcs[kcs["stage"].isin(self._settings.kc_stages)]

    def _group(self, kcs: pd.DataFrame, selected: pd.Series) -> pd.DataFrame:
        """Fill in event_id, and describe the events beside those of the crawling control."""
        peaks, names = kcs["peak_time"][selected].to_numpy(), kcs["channel"][selected].tolist()
        window = self._settings.kc.event_window
        numbers = {
            kind: events.group_peaks(peaks, names, window, crawling=kind == "crawling")
            for kind in (("fixed", "crawling") if len(peaks) else ())
        }
        if numbers:
            kcs.loc[selected, "event_id"] = numbers["fixed"]
        return pd.DataFrame(
            {"window": kind, **events.describe_events(peaks, each)}
            for kind, each in numbers.items()
        )

    def _summary(self, names: list[str], kcs: pd.DataFrame) -> pd.DataFrame:
        counts = kcs.value_counts(["channel", "stage"])
        rows = []
        for name in names:
            for stage in ordered_stages(self._settings.kc_stages):
                time = time_in(self._recording, (stage,))
                if seconds := intervals.total(
                    intervals.intersect(time, self._screened[name].usable)
                ):
                    count = counts.get((name, stage), 0)
                    rows.append((name, stage, seconds, count, 60 * count / seconds))
        return pd.DataFrame(rows, columns=["channel", "stage", "seconds", "count", "density"])

    def _explain(self, n_confirmed: int, n_selected: int, n_delays: int) -> list[str]:
        if not len(self._nrem):
            return ["No K-complexes: the recording has no N2, N3, NREM or unspecified sleep."]
        if not n_confirmed:
            reasons = pd.Series([each.unconfirmed for each in self._results.values()])
            return [f"No channel has confirmed K-complexes; mostly: {reasons.mode()[0]}."]
        if not spaces.is_ras(self._recording.space):
            return ["No front-to-back pairs: they need coordinates in an RAS space."]
        if not n_delays:
            why = "no event falls on two selected channels that lie one behind the other"
            return [f"No front-to-back pairs: {why if n_selected else 'no channel is selected'}."]
        return []


def _contacts(channel: Channel) -> set[Hashable]:
    contacts: set[Hashable] = set(channel.contacts)
    if not channel.anode:
        # A ready-made pair named A3 is taken to share a contact with A2 and with A4.
        contacts |= {(c.shaft, c.number + 1) for c in channel.contacts if c.number is not None}
    return contacts

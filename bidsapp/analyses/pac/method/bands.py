"""The cells of a comodulogram: every phase band paired with every amplitude sub-band."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from bidsapp.settings import PacSettings
from bidsapp.vocabulary import Band


@dataclass(frozen=True)
class Cell:
    """One cell of the comodulogram.

    Attributes:
        phase_name: The name of the phase band, such as "delta".
        amplitude_name: The name of the class that the amplitude band belongs to, such as "gamma".
        phase_band: The band that gives the phase (Hz).
        amplitude_band: The sub-band that gives the amplitude (Hz).
        is_wide: Whether the amplitude band is one of the settings' `wide_bands`.
    """

    phase_name: str
    amplitude_name: str
    phase_band: Band
    amplitude_band: Band
    is_wide: bool

    @property
    def highest_frequency(self) -> float:
        """The bandwidth (Hz) that a channel needs for this cell."""
        return max(*self.phase_band, *self.amplitude_band)


def list_cells(settings: PacSettings) -> list[Cell]:
    """List the cells of the ordinary sub-bands, followed by the cells of the wide bands."""

    def pair_bands(
        phase_names: Iterable[str], amplitude_classes: Mapping[str, Iterable[Band]], is_wide: bool
    ) -> Iterator[Cell]:
        for phase_name in phase_names:
            phase_band = settings.phase_bands[phase_name]
            for amplitude_name, sub_bands in amplitude_classes.items():
                for sub_band in sub_bands:
                    if settings.widen_bands:
                        sub_band = widen_for_sidebands(phase_band, sub_band)
                    yield Cell(phase_name, amplitude_name, phase_band, sub_band, is_wide=is_wide)

    return [
        *pair_bands(settings.phase_bands, settings.amplitude_bands, is_wide=False),
        *pair_bands(settings.phases_for_wide_bands, settings.wide_bands, is_wide=True),
    ]


def is_resolvable(phase_band: Band, amplitude_band: Band) -> bool:
    """Tell whether an amplitude band is wide enough to show coupling to a phase band.

    Modulation at a frequency f puts sidebands f above and below the carrier. The amplitude band
    must therefore be at least twice as wide as the centre frequency of the phase band.
    """
    phase_low, phase_high = phase_band
    amplitude_low, amplitude_high = amplitude_band
    return amplitude_high - amplitude_low >= phase_low + phase_high


def widen_for_sidebands(phase_band: Band, amplitude_band: Band) -> Band:
    """Widen an amplitude band about its centre, to twice the upper edge of the phase band.

    The band never grows down into the phase band, because it would then measure the amplitude of
    the slow rhythm itself.
    """
    _, phase_high = phase_band
    low, high = amplitude_band
    needed = phase_high - (high - low) / 2
    room_below = low - phase_high
    growth = max(0.0, min(needed, room_below))
    return low - growth, high + growth

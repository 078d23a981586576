"""Keeping what happens in dropped time from ringing into the time that is kept.

A filter 10 Hz wide rings for 200 ms and the mains notch for a second. A spike holds many times the
gamma of its background, so dropping it after filtering would still leave coupling behind.
"""

import numpy as np

from bidsapp.signal import intervals
from bidsapp.signal.filters import NOTCH, Spectrum, ramp
from bidsapp.vocabulary import Floats, Intervals

# Going into a dropped stretch, fast activity fades out between these times (s).
_FADE = (0.02, 0.06)
# Deep in a long stretch, too little signal is near to say what the hum is.
_LEAST_COVER = 0.2


def blank_fast_activity(
    signal: Floats, sfreq: float, dropped: Intervals, lowest: float, mains: float | None
) -> Floats:
    """The signal above `lowest` Hz, silent within the dropped stretches.

    Hum is carried on through them, as no notch could remove one that is switched off and on.
    """
    fast = Spectrum(signal, sfreq, 1.0).highpass(lowest / 4, lowest)
    gain = np.ones_like(fast)
    fade = 1 - ramp(np.arange(round(_FADE[1] * sfreq) + 1) / sfreq, *_FADE)
    for start, stop in intervals.to_samples(dropped, sfreq).clip(0, len(fast)):
        reach = min(len(fade), stop - start)
        gain[start:stop] = 0
        gain[start : start + reach] = fade[:reach]
        gain[stop - reach : stop] = np.maximum(gain[stop - reach : stop], fade[:reach][::-1])
    fast *= gain
    if not mains:
        return fast
    hum = fast - Spectrum(fast, sfreq, 1.0, mains=mains).whole()
    cover = Spectrum(gain, sfreq, 1.0).lowpass(*NOTCH)
    return fast + (1 - gain) * hum / np.maximum(cover, _LEAST_COVER)

"""Signal processing on arrays: filters, time intervals, artefacts and interictal spikes.

Unless a docstring says otherwise, these arguments mean the same in every module:

- `signal` is one channel, shape (n_samples,), in µV, and `sfreq` is its sampling rate in Hz.
- A `Mask` has one boolean per sample.
- `Intervals` have shape (n_intervals, 2), and hold start and stop in seconds from the first sample.
- A `Band` is (low, high) in Hz.
- A robust SD is 1.4826 times the median absolute deviation.
"""

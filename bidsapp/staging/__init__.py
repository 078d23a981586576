"""Automatic sleep staging from intracranial signals alone, on arrays.

`features` measures each channel's epochs, `plausibility` rejects those that are not brain signal,
and `classify` combines the channels with the weights of `model`. `agreement` compares the result
with a given hypnogram. docs/staging.md describes the method and its limits.
"""

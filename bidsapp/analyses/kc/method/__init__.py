"""The K-complex (KC) method of Mak-McCully et al. (2015), on arrays.

Start at `detection.detect` for one channel, and at `across_channels.network.analyse_network` for
several. A *primary* KC is one that was detected or marked, as opposed to a template match.
"""

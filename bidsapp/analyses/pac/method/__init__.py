"""Phase-amplitude coupling (Amiri, Frauscher and Gotman 2016), on arrays.

The modules, in the order of the method's steps:

1. `bands` lists the pairs of frequency bands, which are the cells of the comodulogram.
2. `windows` chooses the time of a sleep stage that is analysed.
3. `exclusion` chooses the time to drop around spikes and sharp transients.
4. `filtering` computes phases and envelopes, and `series` holds them.
5. `modulation` computes Tort's modulation index (MI). Its inner loop is in `sums`.
6. `surrogates` draws circular shifts, and tests the MI against them.
7. `influence` and `harmonics` measure how much of an MI could be an artefact.
"""

"""K-complexes (KCs), after Mak-McCully et al. (2015)."""

"""K-complexes (Mak-McCully et al. 2015), on arrays."""

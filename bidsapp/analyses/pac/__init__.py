"""Phase-amplitude coupling (PAC), after Amiri et al. (2016)."""

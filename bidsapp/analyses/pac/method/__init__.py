"""Phase-amplitude coupling (Amiri, Frauscher and Gotman 2016), on arrays."""

"""K-complexes across channels: shared events, their order and their chance levels."""

"""iEEG-BIDS to a typed Recording."""

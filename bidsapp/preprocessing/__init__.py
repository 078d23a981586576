"""What every analysis needs first: downsampled channels, artefacts, spikes and zones."""

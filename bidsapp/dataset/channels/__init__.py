"""From listed contacts to bipolar channels with positions, regions and zones."""

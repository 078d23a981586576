"""Filters, intervals, artefacts and spikes."""

"""Coordinate spaces, and projection to the template's surface and volume."""

"""The cohort's measures, and the study's own questions about them. Start at `answers`."""

"""The demo cohort and its planted answers. It shares no code with the analyses."""

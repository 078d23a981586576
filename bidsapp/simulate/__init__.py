"""The simulated demo cohort, with known effects. It shares no code with the analyses."""

"""A study's own questions: how a measure depends on a covariate, a condition or the sleep cycle.

`covariates` and `conditions` each estimate an `Effect` of one measure in one stage, and run its
checks. `effects.judge` then corrects all p values together, and gives the verdicts.
"""

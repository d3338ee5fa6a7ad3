"""Describe the clock of each source of times, and line sources up.

A source is anything with times in it: a recording, a further file of
channels, stages, events or a review. Its reader returns `Times`, whose `Clock`
says only what the source says. `align` alone decides how far they are to be
shifted, and `fit` judges the outcome.
"""

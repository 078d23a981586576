"""K-complexes across channels: events, their order and their chance levels.

An *event* is a group of K-complexes that peak at about the same time on different channels. Its
*size* is its number of channels. A *surrogate* is a copy of the data in which every channel is
shifted in time by its own random amount.
"""

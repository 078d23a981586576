"""The K-complex analysis of one recording.

`channel.search_channel` analyses each channel. `recording.add_tables` then combines the channels.
"""

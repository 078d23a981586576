"""Recordings in clock time: runs joined into nights, and seizures in other recordings.

`finding.find_recordings` reads the start times, and groups the runs into nights.
`joining.join_runs` then opens the runs of one night as a single recording.
"""

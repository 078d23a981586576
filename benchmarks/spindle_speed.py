"""The time to detect spindles in an hour of 64 contacts on one core, compared with MNE and YASA.

Run it with: python -m benchmarks.spindle_speed

The two programs run alternately as new processes, and the faster of two runs counts. Neither
program draws figures.
"""

from benchmarks.kc_speed import against_peer

PEER = """
import sys, mne, yasa
raw = mne.io.read_raw_edf(sys.argv[1], preload=True, verbose="error").resample(100, verbose="error")
yasa.spindles_detect(raw, verbose="error")
assert len(yasa.sw_detect(raw, coupling=True).summary())
"""

if __name__ == "__main__":
    ours, theirs = against_peer("spindles", PEER, 2)
    print(f"ieeg-sleep {min(ours):.1f} s, MNE and YASA {min(theirs):.1f} s")
    print(f"{min(ours) / min(theirs):.2f} of their time")

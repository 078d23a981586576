"""Phase-amplitude coupling and K-complexes in intracranial sleep recordings.

The command line, the settings and the output files are the public interface.
Everything below this module is internal.
"""

__version__ = "0.1.0"

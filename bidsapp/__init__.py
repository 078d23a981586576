"""Phase-amplitude coupling and K-complexes in intracranial sleep recordings.

The command line, the settings, the output files and the functions in `__all__`, with what they
return, are the public interface. Everything below this module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bidsapp.api.kcomplexes import detect_kcomplexes
    from bidsapp.api.pac import comodulogram
    from bidsapp.api.results import read_results
    from bidsapp.api.spikes import detect_spikes
    from bidsapp.api.spindles import detect_spindles
    from bidsapp.api.staging import stage_sleep

__version__ = "0.8.0"
__all__ = [
    "comodulogram",
    "detect_kcomplexes",
    "detect_spikes",
    "detect_spindles",
    "read_results",
    "stage_sleep",
]
# Imported on first use, so that the command's --help need not wait for SciPy and numba.
_HOMES = {
    "comodulogram": "pac",
    "detect_kcomplexes": "kcomplexes",
    "detect_spikes": "spikes",
    "detect_spindles": "spindles",
    "read_results": "results",
    "stage_sleep": "staging",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"bidsapp.api.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""The settings that the results of an earlier release lack."""

from typing import Any

from bidsapp.settings.run import Settings

# The value that turns off a step which an earlier release did not have, by section and setting.
_STEPS_OFF: dict[str, dict[str, Any]] = {
    "spikes": {"fast_threshold": 0},
    "pac": {"transient_threshold": 0, "run_gap": 0, "burst_threshold": 0, "wide_bands": {}},
    "kc": {
        "spike_reach": "own",
        "select_hippocampus": True,
        "min_gamma_drop": 0,
        "min_amplitude": 0,
        "one_per_source": False,
    },
}
# These add rows to a table and change no other row, so results without them can be pooled.
ONLY_ADD_ROWS = ("pac.wide_bands",)


def settings_of_results(saved: dict[str, Any]) -> Settings:
    """Read the settings that results were saved with. Steps that their release lacked are off."""
    sections = {name: steps_off | saved[name] for name, steps_off in _STEPS_OFF.items()}
    return Settings.model_validate(saved | sections)

"""The cells of a comodulogram: each phase band with each amplitude sub-band."""

import numpy as np
import pandas as pd

from bidsapp.analyses.pac.method.bands import is_resolvable, widened
from bidsapp.settings import PacSettings

# The cells by column of the PAC table. Plain arrays, as filling a DataFrame takes as long as
# measuring a short stage.
Cells = dict[str, np.ndarray]


def cells_of(settings: PacSettings) -> Cells:
    """List the paper's cells, and after them those of the wide bands."""
    rows = []
    for is_wide, classes in ((False, settings.amplitude_bands), (True, settings.wide_bands)):
        phase_names = settings.phases_for_wide_bands if is_wide else settings.phase_bands
        sub_bands = [(name, band) for name, bands in classes.items() for band in bands]
        for phase_name in phase_names:
            phase = settings.phase_bands[phase_name]
            for amplitude_name, amplitude in sub_bands:
                if settings.widen_bands:
                    amplitude = widened(phase, amplitude)
                rows.append(
                    {
                        "phase_band": phase_name,
                        "amplitude_band": amplitude_name,
                        "phase_low": phase[0],
                        "phase_high": phase[1],
                        "amplitude_low": amplitude[0],
                        "amplitude_high": amplitude[1],
                        "resolvable": is_resolvable(phase, amplitude),
                        "wide": is_wide,
                    }
                )
    return {str(column): values.to_numpy() for column, values in pd.DataFrame(rows).items()}

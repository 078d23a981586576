"""Methods text from the settings in force, and the versions used."""

import re
from importlib import metadata
from typing import TYPE_CHECKING

from bidsapp import __version__
from bidsapp.derivatives.folder import SIMULATED
from bidsapp.derivatives.record import SetRecord
from bidsapp.report.pages.page import Page
from bidsapp.settings import Settings
from bidsapp.vocabulary import span

if TYPE_CHECKING:
    from bidsapp.analyses.protocol import Analyses

CIRCULAR = (
    "The model stages by slow waves, spindles and fast activity, so differences between its stages "
    "in those, in K-complexes and in coupling are partly circular."
)
_LIBRARIES = (
    "edfio", "matplotlib", "mne", "mne-bids", "nibabel", "nilearn", "numba", "numpy", "pandas",
    "pybids", "scipy", "statsmodels",
)  # fmt: skip
# Each is listed where the text names its first author.
_SOURCES = (
    "Amiri M, Frauscher B, Gotman J (2016). Phase-amplitude coupling is elevated in deep sleep and "
    "in the onset zone of focal epileptic seizures. Front Hum Neurosci 10:387.",
    "Frauscher B et al. (2018). Atlas of the normal intracranial electroencephalogram: "
    "neurophysiological awake activity in different cortical areas. Brain 141:1130-1144.",
    "Janca R et al. (2015). Detection of interictal epileptiform discharges using signal envelope "
    "distribution modelling. Brain Topogr 28:172-183.",
    "Mak-McCully RA et al. (2015). Distribution, amplitude, incidence, co-occurrence, and "
    "propagation of human K-complexes in focal transcortical recordings. eNeuro 2(4).",
    "Nakagawa S, Schielzeth H (2013). A general and simple method for obtaining R² from "
    "generalized linear mixed-effects models. Methods Ecol Evol 4:133-142.",
    "Tort ABL, Komorowski R, Eichenbaum H, Kopell N (2010). Measuring phase-amplitude coupling "
    "between neuronal oscillations of different frequencies. J Neurophysiol 104:1195-1210.",
)


def versions() -> dict[str, str]:
    """Return this program's version and those of the libraries that shape its results."""
    return {"ieeg-sleep": __version__} | {name: metadata.version(name) for name in _LIBRARIES}


def add_circularity(page: Page, record: SetRecord) -> None:
    """Warn above an analysis's results if their stages are model-labelled."""
    if count := len(record.model_staged):
        which = f" in {count} recordings" * (count > 1)
        page.notes([f"The stages are model-labelled{which}. {CIRCULAR}"])


def add_methods(page: Page, analyses: "Analyses", record: SetRecord, with_group: bool) -> None:
    """End a report with its methods and versions."""
    page.heading("Methods")
    page.text(
        *methods_text(analyses, record.methods(), page.simulated, with_group, record.kc_chance)
    )
    used = ", ".join(f"{name} {version}" for name, version in versions().items())
    page.text(f"This page was made with {used}. The logs folder has the versions of each run.")


def methods_text(
    analyses: "Analyses", settings: Settings, simulated: bool, with_group: bool, kc_chance: bool
) -> list[str]:
    """Write the paragraphs for a paper's methods section, with their references."""
    paragraphs = [SIMULATED] if simulated else []
    spikes, fast = settings.spikes, ""
    if spikes.fast_threshold:
        fast = (
            f", and as brief 20-80 Hz peaks of {spikes.fast_threshold:g} robust standard "
            f"deviations (SD), or {spikes.fast_threshold_among_spikes:g} among other spikes"
        )
    paragraphs.append(
        "Recordings were analysed with ieeg-sleep in a bipolar montage of adjacent contacts. Mains "
        "and its harmonics were removed. Flat or clipped stretches, gross artefacts, and marked "
        "seizures, artefacts and stimulation were left out. Interictal spikes were detected in "
        f"the {span(settings.spikes.band)} Hz envelope (Janca et al. 2015), with tests of "
        f"brevity and sharpness{fast}."
    )
    if settings.auto_stage:
        paragraphs.append(
            "Where a recording had no scoring, its stages were model-labelled: W, N2, N3 or REM, "
            "but not N1, in epochs of 30 s. Logistic regressions on each channel's spectrum at "
            "1-45 Hz and its variation, trained on the MNI Open iEEG Atlas (Frauscher et al. "
            "2018), were averaged over channels, discounting those with spikes. Epochs with a "
            f"confidence of {settings.staging.min_confidence:g} or more were analysed. {CIRCULAR}"
        )
    asked = (each for each in analyses if each.name in settings.analyses)
    paragraphs += [each.methods(settings, with_group, kc_chance) for each in asked]
    if with_group:
        paragraphs.append(
            "Mixed models were fitted by restricted maximum likelihood and tested with "
            "Satterthwaite's degrees of freedom."
        )
    text = " ".join(paragraphs)
    return paragraphs + [source for source in _SOURCES if _is_cited(source, text)]


def _is_cited(source: str, text: str) -> bool:
    return re.search(rf"{source.partition(' ')[0]}(,| and Schielzeth| et al)", text) is not None

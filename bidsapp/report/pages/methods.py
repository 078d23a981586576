"""Methods text from the settings in force, and the versions used."""

import re
from importlib import metadata
from typing import TYPE_CHECKING

from bidsapp import __version__
from bidsapp.derivatives.folder import SIMULATED
from bidsapp.derivatives.record import SetRecord
from bidsapp.report.pages import questions
from bidsapp.report.pages.contributions import MethodsContext
from bidsapp.report.pages.page import Page
from bidsapp.settings import SpikeSettings, StagingSettings
from bidsapp.settings.cycles import CycleSettings
from bidsapp.vocabulary import format_range

if TYPE_CHECKING:
    from bidsapp.analyses.protocol import Analyses

CIRCULAR = (
    "The model stages by the slow and fast rhythms of the same signals, so a difference between "
    "its stages in those rhythms, their events or their coupling is partly circular."
)
_LIBRARIES = {
    "finding the files": ("pybids",),
    "reading BrainVision and EEGLAB files": ("mne",),
    "signals, tables and statistics": ("numpy", "scipy", "numba", "pandas"),
    "plain regressions and numerical derivatives": ("statsmodels",),
    "brain maps and figures": ("nibabel", "nilearn", "matplotlib", "pillow"),
}
# A paper is listed if the text names its first author.
_REFERENCES = (
    "Feinberg I, Floyd TC (1979). Systematic trends across the night in human sleep cycles. "
    "Psychophysiology 16:283-291.",
    "Frauscher B et al. (2018). Atlas of the normal intracranial electroencephalogram: "
    "neurophysiological awake activity in different cortical areas. Brain 141:1130-1144.",
    "Janca R et al. (2015). Detection of interictal epileptiform discharges using signal envelope "
    "distribution modelling. Brain Topogr 28:172-183.",
)


def versions() -> dict[str, str]:
    """Return this program's version and those of the libraries that shape its results."""
    libraries = (name for names in _LIBRARIES.values() for name in names)
    return {"ieeg-sleep": __version__} | {name: metadata.version(name) for name in libraries}


def add_circularity(page: Page, record: SetRecord) -> None:
    """Warn above an analysis's results if their stages are model-labelled."""
    n_recordings = len(record.model_staged)
    if n_recordings == 1:
        page.notes([f"The stages are model-labelled. {CIRCULAR}"])
    elif n_recordings > 1:
        page.notes([f"The stages are model-labelled in {n_recordings} recordings. {CIRCULAR}"])


def add_methods(
    page: Page, analyses: "Analyses", records: list[SetRecord], *, with_group: bool
) -> None:
    """End a report with its methods and versions. The settings are those of the first record."""
    is_model_staged = any(record.model_staged for record in records)
    settings = records[0].settings_used().model_copy(update={"auto_stage": is_model_staged})
    context = MethodsContext(settings, with_group=with_group, records=tuple(records))
    page.heading("Methods")
    page.text(*methods_text(analyses, context, simulated=page.simulated))
    installed = versions()
    roles = (
        f"{', '.join(f'{name} {installed[name]}' for name in names)} for {role}"
        for role, names in _LIBRARIES.items()
    )
    page.text(
        f"This page was made with ieeg-sleep {__version__}, which uses {'; '.join(roles)}. The "
        "logs folder has the versions of every run."
    )


def methods_text(analyses: "Analyses", context: MethodsContext, *, simulated: bool) -> list[str]:
    """Write the paragraphs for a paper's methods section, followed by their references."""
    settings = context.settings
    paragraphs = [SIMULATED] if simulated else []
    paragraphs.append(_preprocessing(settings.spikes))
    if settings.auto_stage:
        paragraphs.append(_staging(settings.staging))
    if settings.by_cycle:
        paragraphs.append(_cycles(settings.cycles))
    references = set(_REFERENCES)
    for analysis in analyses:
        if analysis.name in settings.analyses:
            paragraphs.append(analysis.report.methods_text(context))
            references.update(analysis.report.references)
    if context.with_group:
        paragraphs += questions.methods_text(settings)
        paragraphs.append(
            "Mixed models were fitted by restricted maximum likelihood and tested with "
            "Satterthwaite's degrees of freedom, both implemented in ieeg-sleep on NumPy and SciPy."
        )
    text = " ".join(paragraphs)
    return paragraphs + [paper for paper in sorted(references) if _is_cited(paper, text)]


def _preprocessing(spikes: SpikeSettings) -> str:
    text = (
        "Recordings were analysed with ieeg-sleep in a bipolar montage of adjacent contacts. Mains "
        "and its harmonics were removed. Flat or clipped stretches, gross artefacts, and marked "
        "seizures, artefacts and stimulation were left out. Interictal spikes were detected in "
        f"the {format_range(spikes.band)} Hz envelope (Janca et al. 2015), and had to be brief and "
        "sharp."
    )
    if spikes.fast_threshold:
        text += (
            f" Brief 20-80 Hz peaks of {spikes.fast_threshold:g} robust standard deviations (SD) "
            f"also counted as spikes, or of {spikes.fast_threshold_among_spikes:g} SD among other "
            "spikes."
        )
    return text


def _staging(staging: StagingSettings) -> str:
    return (
        "Where a recording had no scoring, its stages were model-labelled: W, N2, N3 or REM, but "
        "not N1, in epochs of 30 s. Logistic regressions on each channel's spectrum at 1-45 Hz and "
        "its variation, trained on the MNI Open iEEG Atlas (Frauscher et al. 2018), were averaged "
        "over channels, with less weight for channels with spikes. Epochs with a confidence of "
        f"{staging.min_confidence:g} or more were analysed. {CIRCULAR}"
    )


def _cycles(cycles: CycleSettings) -> str:
    return (
        "Sleep cycles followed Feinberg and Floyd (1979): at least "
        f"{cycles.min_nrem / 60:g} min of NREM sleep, and the following REM period of at least "
        f"{cycles.min_rem / 60:g} min, with no minimum in the first cycle. Events were counted in "
        "each cycle and stage."
    )


def _is_cited(reference: str, text: str) -> bool:
    first_author = re.escape(reference.partition(" ")[0])
    return re.search(rf"{first_author}(,| and [A-Z]| et al| \(?\d{{4}})", text) is not None

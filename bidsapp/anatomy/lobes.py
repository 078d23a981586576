"""The lobe that a region's name belongs to, in AAL, FreeSurfer's atlases or plain words."""

import re
from collections.abc import Sequence

# These patterns are sought in a name's letters, in lower case. The first match counts, so the
# names that mention two lobes come early.
_PATTERNS = {
    "white|^wm|hypointens|ventricle|latvent|callosum|^cc(ant|mid|cent|post)|plexus|fornix": None,
    "thal|caudate|putamen|pallid|accumb|^nacc|claustr|ventraldc|brainstem|nigra": "Subcortical",
    "^(vta|snp[cr]|redn|lc)[lr]$|^raphe": "Subcortical",
    "cereb[e]?l|vermis": "Cerebellum",
    "insul|gins|^ins$": "Insula",
    "lingual|calcarine|(?<!pre)cune": "Occipital",
    "fusifor|hippoc|parahip|amygd|entorh|heschl|bankssts|collat|planum|latfispost": "Temporal",
    "subicul|dentategyrus": "Temporal",
    "postcentral|precune|supramar|(?<!tri)angular|pariet(?!ooccip)|isthmus|jensen": "Parietal",
    "post.*cingul|cingul(?!.*mid).*post|cingulmarginalis": "Parietal",
    "occip|ocipit|soc(middle|sup)": "Occipital",
    "temp": "Temporal",
    "front|orbit|^ofc|^acc(sub|pre|sup)?[lr]?$|rectus|olfact|central|roland|motor": "Frontal",
    "cingul|callos|latfisant|opercularis|triangularis": "Frontal",
}
_ORBITOFRONTAL = re.compile(r"orbito[ _-]?frontal|orbital|\bofc|_orb(_|\b)|rectus", re.IGNORECASE)
_MESIAL_TEMPORAL = re.compile(r"hippoc|parahip|amygd|entorh|me[sd]ial[ _-]?temporal", re.IGNORECASE)
_HIPPOCAMPUS_OR_AMYGDALA = re.compile(
    r"(?<!para)(?<!para[ _-])(?<!peri)(hipp|amyg)|subicul"
    r"|dentate[ _-]gyrus|(?<![a-z])ca[1-4](?![0-9])",
    re.IGNORECASE,
)
_WHITE_MATTER = re.compile(r"white|(?<![a-z])wm(?![a-z])", re.IGNORECASE)

NOT_CORTEX = ("Subcortical", "Cerebellum")


def lobe_of(region: str) -> str | None:
    """Return the lobe that a region's name belongs to, or None."""
    letters = re.sub(r"[^a-z]", "", region.lower())
    return next((lobe for words, lobe in _PATTERNS.items() if re.search(words, letters)), None)


def lobe_group(regions: Sequence[str], lobe: str | None) -> str | None:
    """Return the anatomical group of a channel, which is a covariate when zones are compared.

    Args:
        regions: The channel's region by each source, with the source in use first.
        lobe: The channel's lobe, if it is known.

    Returns:
        "Mesial temporal", or else the lobe, or else the region. White matter gives None.
    """
    if regions and _WHITE_MATTER.search(regions[0]):
        return None
    if any(map(_MESIAL_TEMPORAL.search, regions)):
        return "Mesial temporal"
    return lobe or next((region for region in regions if region.lower() != "unknown"), None)


def is_hippocampus_or_amygdala(region: str) -> bool:
    """Tell whether a region is hippocampus or amygdala, and not the cortex around them."""
    return bool(_HIPPOCAMPUS_OR_AMYGDALA.search(region))


def is_orbitofrontal(region: str) -> bool:
    """Tell whether a region is orbitofrontal cortex."""
    return bool(_ORBITOFRONTAL.search(region))

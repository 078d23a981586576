"""The names that scoring programs and archives give to sleep stages."""

import re

_NAMES = {
    "W": r"w|wk|wake|awake|waking|wakefulness|wakestate|s0|n0|wach|[eé]?veill?e?|veglia|vigilia",
    "REM": r"r|rem|rapideyemovement|paradoxi?c?al",
    "N1": r"(n|s|nrem|nonrem)1",
    "N2": r"(n|s|nrem|nonrem)2",
    "N3": r"(n|s|nrem|nonrem)(3|4|34|3n4|3s4)|sws|slowwave",
    "NREM": r"n|nrem|nonrem",
}
# A finer label may lie within a coarser one without contradicting it.
WITHIN = {"NREM": ("N1", "N2", "N3"), "sleep": ("N1", "N2", "N3", "NREM", "REM")}
_STAGE_WORD = re.compile(r"stages?|stadium|stadio|stade|fase")
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4", "iiiiv": "3"}


def stage_named(text: str) -> str | None:
    """Return the stage that a label names. A bare number is a code, and names none."""
    # The National Sleep Research Resource writes `Stage 2 sleep|2`, and EDF+ `N2@@channel`.
    text = re.sub(r"\|\s*\d*$|@@.*|^(sdo:|comment/|eeg[ _])", "", text.lower().strip())
    squeezed = re.sub(r"[\s_/.:()+&-]+", "", text).replace("nonrapideyemovement", "nrem")
    if squeezed in {"sleep", "asleep"}:
        return "sleep"
    core = re.sub(r"sleep|schlaf|sommeil", "", _STAGE_WORD.sub("", squeezed))
    core = re.sub(r"^n(on)?rem(?=n\d)", "", core)
    if _STAGE_WORD.search(squeezed):
        core = _ROMAN.get(core, core)
        core = f"n{core}" if core.isdigit() else core
    elif core == "n":
        return None
    return next((stage for stage, name in _NAMES.items() if re.fullmatch(name, core)), None)


def stage_described(text: str) -> str | None:
    """Find the stage in a description such as `N2 (light sleep)` or `N3: slow-wave sleep`."""
    named = {stage_named(part) for part in (text, *re.split(r"[(),;:]| - ", text))}
    named -= {None, *(coarse for coarse, finer in WITHIN.items() if named & set(finer))}
    return named.pop() if len(named) == 1 else None


def says_stage(text: str) -> bool:
    """Tell whether a label calls itself a stage, known or not."""
    return bool(_STAGE_WORD.search(text.lower()))

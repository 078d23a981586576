"""The names that scoring programs and archives give to sleep stages."""

import re

# For each coarse stage, the finer stages that can lie within it without contradicting it.
FINER_STAGES = {"NREM": ("N1", "N2", "N3"), "sleep": ("N1", "N2", "N3", "NREM", "REM")}

# These patterns match a label after its separators and the words "sleep" and "stage" are removed.
_NAME_PATTERNS = {
    "W": r"w|wk|wake|awake|waking|wakefulness|wakestate|s0|n0|wach|[eé]?veill?e?|veglia|vigilia",
    "REM": r"r|rem|rapideyemovement|paradoxi?c?al",
    "N1": r"(n|s|nrem|nonrem)1",
    "N2": r"(n|s|nrem|nonrem)2",
    "N3": r"(n|s|nrem|nonrem)(3|4|34|3n4|3s4)|sws|slowwave",
    "NREM": r"n|nrem|nonrem",
}
_STAGE_WORD = re.compile(r"stages?|stadium|stadio|stade|fase")
_ROMAN_NUMERALS = {"i": "1", "ii": "2", "iii": "3", "iv": "4", "iiiiv": "3"}  # the last is III/IV


def stage_named(label: str) -> str | None:
    """Return the stage that a label names. A bare number is a code, and names no stage."""
    # 1. Remove what archives add, as in `Stage 2 sleep|2` (National Sleep Research Resource) or
    #    `N2@@channel` (EDF+), and then all separators.
    label = re.sub(r"\|\s*\d*$|@@.*|^(sdo:|comment/|eeg[ _])", "", label.lower().strip())
    compact = re.sub(r"[\s_/.:()+&-]+", "", label).replace("nonrapideyemovement", "nrem")
    if compact in {"sleep", "asleep"}:
        return "sleep"

    # 2. Remove the words for "sleep" and "stage", and the NREM in `NREM N2`.
    name = re.sub(r"sleep|schlaf|sommeil", "", _STAGE_WORD.sub("", compact))
    name = re.sub(r"^n(on)?rem(?=n\d)", "", name)

    # 3. A number or the letter N names a stage only beside the word "stage".
    if _STAGE_WORD.search(compact):
        name = _ROMAN_NUMERALS.get(name, name)
        if name.isdigit():
            name = f"n{name}"
    elif name == "n":
        return None

    for stage, pattern in _NAME_PATTERNS.items():
        if re.fullmatch(pattern, name):
            return stage
    return None


def stage_described(description: str) -> str | None:
    """Find the stage in a description such as `N2 (light sleep)` or `N3: slow-wave sleep`."""
    phrases = [description, *re.split(r"[(),;:]| - ", description)]
    stages = {stage for stage in map(stage_named, phrases) if stage}
    stages -= {coarse for coarse, finer in FINER_STAGES.items() if stages & set(finer)}
    return stages.pop() if len(stages) == 1 else None


def has_word_stage(label: str) -> bool:
    """Tell whether a label contains the word "stage", in one of several languages."""
    return bool(_STAGE_WORD.search(label.lower()))

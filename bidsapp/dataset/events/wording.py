"""What the free text of an event's label means, as clinics write it."""

import re
from typing import NamedTuple

# The kinds of mark. If a row has several meanings, the one that comes first here counts.
KINDS_BY_PRIORITY = ("ignore", "seizure", "stimulation", "artefact", "join", "kcomplex", "spike")

# All patterns are matched against the result of `words_of`.
_SEIZURE_WORD = (
    r"seizures?|seizing|szr?s?|ictal|ictus|convulsions?|f?[bg]tcs?|crises?|crisis|anfall"
)
_SEIZURE = re.compile(rf"\b({_SEIZURE_WORD})\b")
# The words for the other kinds of mark. They are tried in this order.
_KIND_WORDS = {
    "stimulation": re.compile(r"\b(e?stim|stimulat(ions?|ed|ing)|spes\w*|cceps?)\b"),
    "artefact": re.compile(r"\bart[ei]fa[ck]ts?\b|^bad(\b|seg|chan|epoch|data|time|interval)"),
    "join": re.compile(r"^(edge )?boundary$|^new segment|^discontinuity"),
    "kcomplex": re.compile(r"\b(kcs?|k ?complex(es)?)\b"),
    "spike": re.compile(r"\b((poly)?spikes?|ieds?|sharp waves?|epileptiform discharges?)\b"),
}

# A negation counts if at most three words stand between it and the word for the mark.
_NEGATION = re.compile(r"\b(no|not|non|without|false|never|denies|kein|pas de)\b( \w+){0,3} $")
# With these words before or after it, a label speaks of seizures but does not mark one.
_NO_EVENT_BEFORE = re.compile(
    r"\b(inter|pre|post|peri|anti|last|previous|prior|before|after|since) $"
)
_NO_EVENT_AFTER = re.compile(
    r" (free|(onset )?zone|focus|med\w*|drugs?|precautions?|watch|history|diary|test|alarm test|"
    r"button test|detect(or|ion) (on|off|enabled|disabled|start\w*|stop\w*)|monitor\w*)\b"
)

# A recording system logs that a detector was switched on or set up, which is no mark. A label that
# reports what the detector found is a mark.
_DETECTOR = re.compile(
    r"(\b|(?<=spike)|(?<=seizure))(analy[sz]ers?|detectors?|analysis|algorithms?|"
    r"d[eé]tecteur|detektor)\b"
)
_DETECTION = re.compile(r"\b(d[eé]te[ck]tion|erkennung|rejection|reduction|removal)\b")
_SWITCHED = re.compile(
    r"\b((en|dis)abl(e|ed|ing)|(de|in)?activ(e|ated?)|activée?|désactivée?|(de)?aktiviert|"
    r"paused?|resumed?|(re)?start(ed|ing)?|gestartet|gestoppt|stop(ped|ping)?|running|recording|"
    r"(un)?loaded|initiali[sz]\w+|settings?|threshold|sensitivity|off)\b|"
    r"\b(on|ein|aus)$|\b(switched|turned) on\b"
)
_FINDING = re.compile(
    rf"\b(detected|found|onset|offset|alarm|by)\b|\b({_SEIZURE_WORD}) (start|stop|end)|"
    rf"\b(start|end) of ({_SEIZURE_WORD})\b(?! detect| analy)"
)

# Polysomnography also marks the artefacts of sensors that do not affect the EEG.
_OTHER_SENSOR_ARTEFACT = re.compile(
    r"\b(s[ap] ?o 2|(tc|et) ?co 2|oximet\w+|pleth|blood pressure|temperature|ph) art[ei]fa"
)
_SENSOR_NAME = re.compile(
    r"\b(s[ap] ?o 2|(tc|et) ?co 2|oximet\w+|pleth\w*|pulse|heart rate|(air)?flow|nasal|cannula|"
    r"therm(istor|o\w*)?|resp(irat\w+)?|thor(ax|acic)?|chest|abd(o|omen|ominal)?|effort|snor\w+|"
    r"position|e[ck]g|emg|eog|chin|legs?)\b"
)

_START = re.compile(r"\b(on|ons|onset|starts?|started|begins?|beginn|debut|début)\b")
_END = re.compile(r"\b(off|offset|ends?|ende|ended|ending|stops?|stopped|over|fin)\b")
# Epilepsy units write "EEG onset", "?onset TT1" or "Z ELECTROGRAPHIC END" and leave out the
# word "seizure". Without these qualifiers, only the word for the onset or the end is left.
_QUALIFIERS = re.compile(
    r"\b(z|eeg|ele\w*graphic|electrical|clinical|clin|definite|poss\w*|probable|first|early|signs|"
    r"then|at|in|of|left|right|event|\d+|[a-z]{1,4} \d+)\b"
)
_ELECTROGRAPHIC = re.compile(r"\b(ele\w*graphic|definite)\b")

# Wider patterns, for the warning that an unused label may be important.
_LOOKS_LIKE = {
    "seizure": re.compile(
        rf"seiz|ictal|\b({_SEIZURE_WORD}|aura|onset|ele\w*graphic|generali[sz]\w*|push ?button)\b"
    ),
    "stimulation": re.compile(r"stim(?!ul(us|i))|\b\d+ ?ma\b|\b(dbs|rns|vns)\b"),
    "stage": re.compile(r"sleep|stag|wake|\b(n ?[1-4]|n?rem|sws|drows\w*)\b|schlaf|sommeil"),
}
# Common phrases that match the patterns above, but are no seizure, stimulation or stage.
_HARMLESS = re.compile(
    r"inter ?ictal|\b(isi|stimulus|trial|sleep|rem|cue|tone) onset|(pre|post) ?stim"
)

# "Generalised slowing" and "generalised spikes" describe the EEG, and not a seizure.
_GENERALISED = re.compile(
    r"\b(f?[bg]tcs?|sgtcs?|grand mal|tonic clonic|convuls\w*|g[eé]n[eé]rali[sz]\w*)\b"
    r"(?! (slow|spik|polyspik|sharp|attenuat|discharg|parox|suppress|periodic|rhythmic))"
)


class Meaning(NamedTuple):
    """What a label marks.

    Attributes:
        kind: One of `KINDS_BY_PRIORITY`.
        edge: "start" or "end" if the label marks only that, and otherwise empty.
        is_vague: Whether it is an end that does not say of what. Such an end counts only soon
            after the onset of a seizure.
        is_generalised: Whether --mark-map calls it a generalised seizure.
    """

    kind: str
    edge: str = ""
    is_vague: bool = False
    is_generalised: bool = False


def words_of(label: str) -> str:
    """Split a label into lower-case words, so that `SeizureOnset_2` gives `seizure onset 2`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{3})", " ", label)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))


def meaning_of(label: str, is_ictal_task: bool = False) -> Meaning | None:
    """Return the mark that a label names, or None. In an ictal task, vaguer words count too."""
    # 1. Notes on a detector or on another sensor are no marks.
    words = words_of(label)
    if _is_about_a_detector(words) or _OTHER_SENSOR_ARTEFACT.search(words):
        return None

    # 2. Look for a word for a seizure. A seizure's mark is its onset, unless it says "end".
    edge = _edge_in(words)
    if _names_a_seizure(words):
        is_end = edge == "end" and "onset" not in words
        return Meaning("seizure", edge="end" if is_end else "")

    # 3. Look for a word for another kind of mark.
    for kind, pattern in _KIND_WORDS.items():
        if match := _first_unless_negated(pattern, words):
            if kind == "stimulation":
                is_only_mentioned = _HARMLESS.search(words)
            else:
                is_only_mentioned = _NO_EVENT_AFTER.match(words[match.end() :])
            return None if is_only_mentioned else Meaning(kind, edge)

    # 4. An onset or an end of nothing else is that of a seizure.
    return _implied_seizure(words, edge, is_ictal_task)


def looks_like(label: str) -> str | None:
    """Guess whether an unused label means a "seizure", "stimulation" or "stage", for a warning."""
    words = _HARMLESS.sub("", words_of(label))
    # A missed seizure costs more than a needless warning, so a seizure detector is warned of.
    if _is_about_a_detector(words) and not _SEIZURE.search(words):
        return None
    for kind, pattern in _LOOKS_LIKE.items():
        if _first_unless_negated(pattern, words):
            return kind
    return None


def says_generalised(text: str) -> bool:
    """Tell whether a text speaks of a generalised or bilateral tonic-clonic seizure."""
    words = words_of(text)
    return any(not _is_negated(words[: match.start()]) for match in _GENERALISED.finditer(words))


def is_artefact_if_lasting(label: str) -> bool:
    """Tell whether a label can mean an artefact detector, or an interval that it rejected."""
    words = words_of(label)
    if not _first_unless_negated(_KIND_WORDS["artefact"], words):
        return False
    return not _OTHER_SENSOR_ARTEFACT.search(words) and _is_about_a_detector(words)


def names_other_sensor(name: str) -> bool:
    """Tell whether a channel's name is that of a sensor of polysomnography other than the EEG."""
    return bool(_SENSOR_NAME.search(words_of(name)))


def _edge_in(words: str) -> str:
    if _END.search(words):
        return "end"
    if _START.search(words):
        return "start"
    return ""


def _names_a_seizure(words: str) -> bool:
    """Tell whether a word for a seizure marks one, unlike "no seizure" or "seizure-free"."""
    for match in _SEIZURE.finditer(words):
        before = words[: match.start()]
        after = words[match.end() :]
        is_only_mentioned = _NO_EVENT_BEFORE.search(before) or _NO_EVENT_AFTER.match(after)
        if not (_is_negated(before) or is_only_mentioned):
            return True
    return False


def _is_about_a_detector(words: str) -> bool:
    """Tell whether a label only says that a detector was switched on or off, or set up."""
    # MNE's BAD_ marks an interval, whatever reason follows.
    is_bad_interval = words.startswith("bad ")
    if is_bad_interval or _FINDING.search(words) or _KIND_WORDS["stimulation"].search(words):
        return False
    names_detector = _DETECTOR.search(words) or _DETECTION.search(words)
    return bool(names_detector and _SWITCHED.search(words))


def _is_negated(words_before: str) -> bool:
    return bool(_NEGATION.search(words_before))


def _first_unless_negated(pattern: re.Pattern[str], words: str) -> re.Match[str] | None:
    """Return a pattern's first match, or None if a negation stands before it."""
    match = pattern.search(words)
    return match if match and not _is_negated(words[: match.start()]) else None


def _implied_seizure(words: str, edge: str, is_ictal_task: bool) -> Meaning | None:
    """Interpret a label such as "EEG onset" or "offset", which leaves out the word "seizure"."""
    core_words = _QUALIFIERS.sub("", words).split()
    if _is_negated(words.partition("onset")[0]) or _HARMLESS.search(words) or "zone" in core_words:
        return None
    is_electrographic = bool(_ELECTROGRAPHIC.search(words))

    if edge == "end":
        # A bare "off" can be that of the lights or of a channel.
        is_end = is_electrographic if core_words == ["off"] else len(core_words) == 1
        if is_ictal_task and re.search(r"\b(offset|over)\b", words):
            is_end = True
        return Meaning("seizure", edge="end", is_vague=True) if is_end else None

    is_onset = core_words in (["onset"], ["ons"]) or (edge == "start" and is_electrographic)
    if is_ictal_task and (words == "start" or re.search(r"\bonset\b|generali[sz]", words)):
        is_onset = True
    return Meaning("seizure") if is_onset else None

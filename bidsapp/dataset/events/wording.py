"""What the free text of an event's label means, as clinics write it."""

import re
from typing import NamedTuple

_SEIZURE_WORD = (
    r"seizures?|seizing|szr?s?|ictal|ictus|convulsions?|f?[bg]tcs?|crises?|crisis|anfall"
)
_SEIZURE = re.compile(rf"\b({_SEIZURE_WORD})\b")
_KINDS = {
    "stimulation": re.compile(r"\b(e?stim|stimulat(ions?|ed|ing)|spes\w*|cceps?)\b"),
    "artefact": re.compile(r"\bart[ei]fa[ck]ts?\b|^bad(\b|seg|chan|epoch|data|time|interval)"),
    "join": re.compile(r"^(edge )?boundary$|^new segment|^discontinuity"),
    "kcomplex": re.compile(r"\b(kcs?|k ?complex(es)?)\b"),
    "spike": re.compile(r"\b((poly)?spikes?|ieds?|sharp waves?|epileptiform discharges?)\b"),
}
_NEGATION = re.compile(r"\b(no|not|non|without|false|never|denies|kein|pas de)\b( \w+){0,3} $")
# Around the word, these speak of seizures and mark none.
_NO_EVENT_BEFORE = re.compile(
    r"\b(inter|pre|post|peri|anti|last|previous|prior|before|after|since) $"
)
_NO_EVENT_AFTER = re.compile(
    r" (free|(onset )?zone|focus|med\w*|drugs?|precautions?|watch|history|diary|test|alarm test|"
    r"button test|detect(or|ion) (on|off|enabled|disabled|start\w*|stop\w*)|monitor\w*)\b"
)
# A system's log says that a detector was switched on, or set up. What it detects is a mark.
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
# Polysomnography marks the faults of sensors that do not touch the EEG.
_OTHER_SENSOR = re.compile(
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
# seizure.
_QUALIFIERS = re.compile(
    r"\b(z|eeg|ele\w*graphic|electrical|clinical|clin|definite|poss\w*|probable|first|early|signs|"
    r"then|at|in|of|left|right|event|\d+|[a-z]{1,4} \d+)\b"
)
_ELECTROGRAPHIC = re.compile(r"\b(ele\w*graphic|definite)\b")
_LOOKS_LIKE = {
    "seizure": re.compile(
        rf"seiz|ictal|\b({_SEIZURE_WORD}|aura|onset|ele\w*graphic|generali[sz]\w*|push ?button)\b"
    ),
    "stimulation": re.compile(r"stim(?!ul(us|i))|\b\d+ ?ma\b|\b(dbs|rns|vns)\b"),
    "stage": re.compile(r"sleep|stag|wake|\b(n ?[1-4]|n?rem|sws|drows\w*)\b|schlaf|sommeil"),
}
# Known words, which those patterns would else pick out.
_HARMLESS = re.compile(
    r"inter ?ictal|\b(isi|stimulus|trial|sleep|rem|cue|tone) onset|(pre|post) ?stim"
)


_GENERALISED = re.compile(
    r"\b(f?[bg]tcs?|sgtcs?|grand mal|tonic clonic|convuls\w*|g[eé]n[eé]rali[sz]\w*)\b"
    r"(?! (slow|spik|polyspik|sharp|attenuat|discharg|parox|suppress|periodic|rhythmic))"
)


class Meaning(NamedTuple):
    """The kind of mark, and whether the label says that it starts or ends."""

    kind: str
    edge: str = ""
    is_vague: bool = False  # an end that counts only soon after a seizure's onset
    is_generalised: bool = False  # by --mark-map; the wording may say so too


def words_of(label: str) -> str:
    """Split a label into lower-case words, at signs, numbers and inner capitals."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{3})", " ", label)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))


def meaning_of(label: str, is_ictal_task: bool = False) -> Meaning | None:
    """Return the mark that a label names. In an ictal task, vaguer words count too."""
    words = words_of(label)
    if _is_about_a_detector(words) or _OTHER_SENSOR.search(words):
        return None
    edge = "end" if _END.search(words) else "start" if _START.search(words) else ""
    for found in _SEIZURE.finditer(words):
        before, after = words[: found.start()], words[found.end() :]
        if not (
            _is_negated(before) or _NO_EVENT_BEFORE.search(before) or _NO_EVENT_AFTER.match(after)
        ):
            return Meaning("seizure", "end" if edge == "end" and "onset" not in words else "")
    for kind, pattern in _KINDS.items():
        if (match := pattern.search(words)) and not _is_negated(words[: match.start()]):
            mention = _NO_EVENT_AFTER.match(words[match.end() :])
            if kind == "stimulation":
                mention = _HARMLESS.search(words)
            return None if mention else Meaning(kind, edge)
    return _unspoken_seizure(words, edge, is_ictal_task)


def looks_like(label: str) -> str | None:
    """Guess what a label that was not understood may be meant to mark, for a warning."""
    words = _HARMLESS.sub("", words_of(label))
    # A seizure that is missed costs more than a needless warning.
    if _is_about_a_detector(words) and not _SEIZURE.search(words):
        return None
    found = ((kind, pattern.search(words)) for kind, pattern in _LOOKS_LIKE.items())
    return next((kind for kind, m in found if m and not _is_negated(words[: m.start()])), None)


def says_generalised(text: str) -> bool:
    """Tell whether a text speaks of a generalised or bilateral tonic-clonic seizure."""
    words = words_of(text)
    return any(not _is_negated(words[: found.start()]) for found in _GENERALISED.finditer(words))


def is_artefact_if_lasting(label: str) -> bool:
    """Tell whether a label may speak of a detector of artefacts, or of a stretch that it found."""
    words = words_of(label)
    found = _KINDS["artefact"].search(words)
    if not found or _is_negated(words[: found.start()]) or _OTHER_SENSOR.search(words):
        return False
    return _is_about_a_detector(words)


def names_other_sensor(name: str) -> bool:
    """Tell whether a channel's name is that of a sensor of polysomnography other than the EEG."""
    return bool(_SENSOR_NAME.search(words_of(name)))


def _is_about_a_detector(words: str) -> bool:
    # MNE's BAD_ marks a stretch, whatever reason follows.
    if words.startswith("bad ") or _FINDING.search(words) or _KINDS["stimulation"].search(words):
        return False
    return bool((_DETECTOR.search(words) or _DETECTION.search(words)) and _SWITCHED.search(words))


def _is_negated(before: str) -> bool:
    return bool(_NEGATION.search(before))


def _unspoken_seizure(words: str, edge: str, is_ictal_task: bool) -> Meaning | None:
    rest = _QUALIFIERS.sub("", words).split()
    if _is_negated(words.partition("onset")[0]) or _HARMLESS.search(words) or "zone" in rest:
        return None
    if edge == "end":
        is_plain = len(rest) == 1 and (rest != ["off"] or _ELECTROGRAPHIC.search(words))
        is_end = is_plain or (is_ictal_task and re.search(r"\b(offset|over)\b", words))
        return Meaning("seizure", "end", True) if is_end else None
    is_onset = rest in (["onset"], ["ons"]) or (edge and _ELECTROGRAPHIC.search(words))
    if is_ictal_task:
        is_onset = is_onset or words == "start" or re.search(r"\bonset\b|generali[sz]", words)
    return Meaning("seizure") if is_onset else None

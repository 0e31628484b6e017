"""The sentences of an answer."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from hrvnet.console import counted
from hrvnet.evaluation.regression import with_digits
from hrvnet.inference.calibration import FIRM, Precedent
from hrvnet.inference.prediction import Prediction
from hrvnet.signals.ecg.electrodes import FAULTS
from hrvnet.tasks import Regression
from hrvnet.tasks.ecg_rules import MILD

NO_ANSWER = "no answer"
_NAMED_TIMES = 4
# The classes of hrvnet's datasets and label sets.
_CLASS_NAMES = {
    "nsr": "normal sinus rhythm",
    "chf": "congestive heart failure",
    "afib": "atrial fibrillation",
    "afib_rvr": "atrial fibrillation with a rapid ventricular rate",
    "apb": "atrial premature beats",
    "avb1": "first-degree AV block",
    "cd": "conduction disturbance",
    "gsvt": "supraventricular or sinus tachycardia",
    "hyp": "hypertrophy",
    "lbbb": "left bundle branch block",
    "mi": "myocardial infarction",
    "normal": "a normal recording",
    "other_rhythm": "a rhythm that it does not know",
    "pac": "premature atrial beats",
    "paced": "pacing",
    "pvc": "premature ventricular beats",
    "rbbb": "right bundle branch block",
    "sb": "sinus bradycardia",
    "sbrad": "sinus bradycardia",
    "sr": "sinus rhythm",
    "stach": "sinus tachycardia",
    "sttc": "ST or T change",
    "svt": "supraventricular tachycardia",
    "vpb": "ventricular premature beats",
}


def class_words(name: str) -> str:
    """Return a class in words. One that hrvnet does not know stays as it is."""
    return _CLASS_NAMES.get(name, name)


def class_with_words(name: str) -> str:
    """Return a class as programs see it, and in words.

    >>> class_with_words("sb"), class_with_words("mine")
    ('sb (sinus bradycardia)', 'mine')
    """
    return f"{name} ({class_words(name)})" if name in _CLASS_NAMES else name


def chance(probability: float) -> str:
    """Return a probability in whole percent, but never as a certainty."""
    if probability >= 0.995:
        return "over 99%"
    return "under 1%" if probability < 0.005 else f"{probability:.0%}"


def time_span(seconds: float) -> str:
    """Return a duration for a sentence."""
    if seconds >= 5400:
        return f"{seconds / 3600:.1f} hours"
    return f"{seconds / 60:.0f} minutes" if seconds >= 120 else f"{seconds:.0f} seconds"


def no_answer(reasons: Sequence[str]) -> str:
    """Return what stands in place of a verdict."""
    return f"{NO_ANSWER}. {' '.join(reasons)}"


def class_sentence(
    own: Mapping[str, float],
    adjusted: Mapping[str, float],
    prevalence: Mapping[str, float],
    groups: Mapping[str, str],
) -> str:
    """Return the verdict of a single-label model. `groups` says whom each class stands for."""
    first, second = sorted(own, key=own.__getitem__, reverse=True)[:2]
    if len(groups) > 2:
        likeness = f"The rhythm is most like {groups[first]}"
    elif groups:
        likeness = f"The rhythm is more like that of {groups[first]} than of {groups[second]}"
    else:
        likeness = f"{class_with_words(first)} is the class that the recording is most like"
    choice = " The model chose only between these two." if len(groups) == 2 else ""
    if not prevalence:
        return f"{likeness}, with a probability of {chance(own[first])}.{choice}"
    best = max(adjusted, key=adjusted.__getitem__)
    outcome = "" if best == first else f", so {class_words(best)} is still more likely"
    return (
        f"{likeness}; {_given(prevalence)}, the probability of {class_words(first)} is "
        f"{chance(adjusted[first])}{outcome}.{choice}"
    )


def number_sentences(task: Regression, value: float, bounds: Sequence[float] | None) -> list[str]:
    """Return the verdict of a regression, and what its interval means."""
    estimate = f"The model estimates {task.classes[0]} at"
    median = f"The median of its training data was {with_digits(task.median, task.deviation)}."
    if bounds is None:
        return [f"{estimate} {with_digits(value, task.deviation)}, with an unknown error.", median]
    return [
        f"{estimate} {number_words(value, bounds)}.",
        f"In brackets is a 90% interval, for recordings like its validation data. {median}",
    ]


def number_words(value: float, bounds: Sequence[float] | None) -> str:
    """Return a number with any interval, in no more digits than that warrants.

    >>> number_words(61.27, [45.9, 76.6]), number_words(4.126, [3.72, 4.53])
    ('61 (46 to 77)', '4.13 (3.72 to 4.53)')
    """
    if bounds is None:
        return with_digits(value)
    text = partial(with_digits, like=10 * (bounds[1] - bounds[0]))
    return f"{text(value)} ({text(bounds[0])} to {text(bounds[1])})"


def fault_sentence(fault: str) -> str:
    """Say what seems wrong with the electrodes."""
    return f"It seems that {FAULTS[fault]}. Check that, and record again."


def observed_sentences(observations: Mapping[str, str]) -> list[str]:
    """Say what the measurements show, if anything."""
    return [f"The measurements show {_listed(observations.values())}."] if observations else []


def findings_sentence(
    found: Mapping[str, float],
    prevalence: Mapping[str, float],
    measured: Mapping[str, str] | None = None,
) -> str:
    """Return the verdict of a multi-label model.

    A model with rules gives what was `measured`, which stands for a probability. Only its `normal`
    has been checked against its other findings.
    """
    if not found:
        return "No class reaches its threshold, which does not make the recording normal."
    order = sorted(found, key=found.__getitem__, reverse=True)
    abnormal = [name for name in order if name != "normal"]
    details = {name: chance(value) for name, value in found.items()} | dict(measured or {})
    listed = _listed(f"{class_words(name)} ({details[name]})" for name in abnormal or order)
    population = f", {_given(prevalence)}" if prevalence else ""
    sentence = f"The model finds {listed}{population}."
    if measured is not None and abnormal and set(abnormal) <= set(MILD) and "normal" in found:
        return (
            f"{sentence.removesuffix('.')}, in an otherwise normal recording ({details['normal']})."
        )
    if abnormal and "normal" in found:
        return (
            f"{sentence} The class normal also reaches its threshold ({chance(found['normal'])})."
        )
    return sentence


def rests_on(prediction: Prediction) -> str:
    """Say how much of the recording an answer used."""
    used, total = int((prediction.segments["left_out"] == "").sum()), len(prediction.segments)
    rest = f"; {total - used:,} more left out" if total > used else ""
    return (
        f"It rests on {time_span(prediction.usable_s)} of usable signal "
        f"({counted(used, 'segment')}{rest})."
    )


def seen_sentence(name: str, spans_s: Sequence[Sequence[float]], count: int, windows: int) -> str:
    """Say when in a recording a class of the answer was seen."""
    return f"It sees {class_words(name)} in {count:,} of {windows:,} windows: {_times(spans_s)}."


def glimpse_sentence(name: str, spans_s: Sequence[Sequence[float]], highest: float) -> str:
    """Say when a class showed too briefly or weakly to be part of the answer."""
    return (
        f"There are signs of {class_words(name)} (up to {chance(highest)}), too brief or weak to "
        f"count for the whole recording: {_times(spans_s)}."
    )


def clock(seconds: float) -> str:
    """Return a time since the start, as in `0:40` or `2:05:00`."""
    minutes, rest = divmod(round(seconds), 60)
    hours = f"{minutes // 60}:{minutes % 60:02d}" if minutes >= 60 else str(minutes)
    return f"{hours}:{rest:02d}"


def _times(spans_s: Sequence[Sequence[float]]) -> str:
    named = [f"{clock(start_s)} to {clock(end_s)}" for start_s, end_s in spans_s[:_NAMED_TIMES]]
    more = len(spans_s) - len(named)
    return f"from {_listed([*named, f'{more:,} more'] if more else named)}"


def precedent_sentence(found: Precedent | None, name: str, other_prevalence: bool) -> str:
    """Say how often answers like this one were right."""
    if found is None:
        return "In cross-validation no recording of this length got such an answer."
    firmness = f"at {FIRM:.0%} or more" if found.firm else f"at under {FIRM:.0%}"
    people = "1 person" if found.people == 1 else f"{found.people} people"
    caveat = " That was at the training data's prevalence, not at yours."
    return (
        f"With about {time_span(60 * found.minutes)} from people it had not seen, such answers "
        f"({class_words(name)}, {firmness}) were right {found.right:.0%} of the time ({people})."
        f"{caveat if other_prevalence else ''}"
    )


def assumed_prevalence(name: str, share: float) -> str:
    """Say which population the probabilities are for."""
    return (
        f"The probability assumes that {share:.0%} have {class_words(name)}, as in the training "
        "data; --prevalence takes your population's share."
    )


def _given(prevalence: Mapping[str, float]) -> str:
    shares = (f"{100 * share:.3g}% have {class_words(name)}" for name, share in prevalence.items())
    return f"where {_listed(shares)}"


def _listed(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last

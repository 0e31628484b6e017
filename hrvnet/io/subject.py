"""What a file states of its subject, above all what sets them apart from a resting adult.

Such facts join a record's `source` as `age`, `species` and `sport`. An exact age never does.
"""

import re
from collections.abc import Iterable
from datetime import date

ADULT_YEARS = 18
_SPAN = r"(?:days?|weeks?|months?|years?|yrs?|y)\b"
# DICOM writes an age as in 030M, where others mean a man by M.
_AGE = re.compile(
    r"(?:^\W*|[,;] ?|  |\b(?:patient|subject)(?:'s)? ?)(?:age|alter|edad|\xe2ge)\b"
    rf"(?:[ (\[]+(?:in )?(?P<before>{_SPAN}))?[^\w?-]*(?P<number>\d+(?:\.\d+)?)"
    rf"(?![\d./-]*[/-]\d) ?(?P<after>{_SPAN}|(?<=\d{{3}})[dwm]$)?"
)
_PER_YEAR = {"d": 365, "w": 52, "m": 12}
_SEX = re.compile(r"\b(?:sex|gender)\W+([a-z]+)")
_BARE_AGE_AND_SEX = re.compile(r"(\d{1,3}|-1|\?) ([mf])\b")  # as in MIT-BIH's databases
_SEXES = {
    "female": ("f", "w", "female", "woman", "women"),
    "male": ("m", "male", "man", "men"),
}
# PTB-XL writes every age from 90 as 300.
_HIDDEN_AGE, _OLDEST = 300, 90.0
_SPECIES = re.compile(r"^\W*(?:mammal|species)\W+(?!human|homo|man\b|unk|n/?a\b|none)([a-z]+)")
_EXERCISE = re.compile(
    r"^\W*(?:sport|activity)(?: type)?\W+(running|jogging|walking|hiking|cycling|swimming|rowing)"
)
# Watches need the name of a sport for any recording, also for one at rest.
_AT_REST = re.compile(
    r"|all|generic|none|other|.*(rest\b|resting|sleep|relax|medit|yoga|breath|specified|hrv|driv).*"
)


def subject_facts(lines: Iterable[str]) -> dict[str, str]:
    """Return the facts in lines of a header. An age of 0 usually means that none is known.

    >>> subject_facts(["Mammal: dog", "Age: 30 months"]), subject_facts(["Age: 64 Sex: F"])
    ({'species': 'dog', 'age': 'under 18'}, {})
    """
    facts: dict[str, str] = {}
    for line in map(_plain, lines):
        if age := _AGE.search(line):
            facts |= age_facts(_years(age))
        for key, pattern in (("species", _SPECIES), ("sport", _EXERCISE)):
            if found := pattern.search(line):
                facts[key] = found[1]
    return facts


def age_and_sex(lines: Iterable[str]) -> dict[str, float | str]:
    """Return the `age` in years and the `sex` that lines of a header state.

    >>> age_and_sex(["Age: 51  Sex: ?"]), age_and_sex(["34 F"])
    ({'age': 51.0}, {'age': 34.0, 'sex': 'female'})
    """
    found: dict[str, float | str | None] = {}
    for k, line in enumerate(map(_plain, lines)):
        if not k and (bare := _BARE_AGE_AND_SEX.match(line)):
            line = f"age {bare[1]}, sex {bare[2]}"
        if age := _AGE.search(line):
            found["age"] = usable_age(_years(age))
        if sex := _SEX.search(line):
            found["sex"] = sex_named(sex[1])
    return {key: value for key, value in found.items() if value}


def usable_age(years: float) -> float | None:
    """Return a database's age, or None if it stands for an unknown one."""
    return _OLDEST if years == _HIDDEN_AGE else years if 0 < years < 130 else None


def sex_named(word: str) -> str | None:
    """Return `female` or `male` for their usual spellings."""
    return next((sex for sex, words in _SEXES.items() if word.casefold() in words), None)


def _plain(line: str) -> str:
    return line[:200].casefold().replace("_", " ").strip()


def _years(age: re.Match[str]) -> float:
    return float(age["number"]) / _PER_YEAR.get((age["before"] or age["after"] or "y")[0], 1)


def age_facts(years: float) -> dict[str, str]:
    """Return the fact of a child's age."""
    return {"age": f"under {ADULT_YEARS}"} if 0 < years < ADULT_YEARS else {}


def birth_facts(born: date, recorded: date) -> dict[str, str]:
    """Return `age_facts`. Programs that hide a birth date often put one of the same year."""
    return age_facts((recorded - born).days / 365.25) if born.year < recorded.year else {}


def sport_facts(name: str) -> dict[str, str]:
    """Return the fact of the sport that a watch was set to."""
    name = name.casefold().replace("_", " ").strip()
    return {} if _AT_REST.fullmatch(name) else {"sport": name[:30]}

"""What a file states that sets its subject apart from a resting adult.

The facts join a record's `source` as `age`, `species` and `sport`. An exact age never does.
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
    for line in (line[:200].casefold().replace("_", " ").strip() for line in lines):
        if age := _AGE.search(line):
            unit = (age["before"] or age["after"] or "y")[0]
            facts |= age_facts(float(age["number"]) / _PER_YEAR.get(unit, 1))
        for key, pattern in (("species", _SPECIES), ("sport", _EXERCISE)):
            if found := pattern.search(line):
                facts[key] = found[1]
    return facts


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

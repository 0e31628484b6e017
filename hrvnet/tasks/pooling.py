"""From the windows of records to one figure for each record.

`records` numbers the record of each window, from 0 and without gaps.
"""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

# Ectopic beats and rhythms that come in attacks, as label sets and carts name them.
_TRANSIENT = re.compile(
    r"(p[avj]c|[av]p[bc]|s?veb|s?ves|svpb)s?|prc\(s\)|bigu|trigu|afib(_rvr)?|p?af|afl|aflt|p?svt"
    r"|svtac|(ns)?vt|.*(premature|ectop|extrasyst|[bt]r?igemin|fibrillation|flutter|pause).*|other_rhythm",
    re.IGNORECASE,
)
# Healthy people have an early atrial beat now and then, so of those only the share counts.
_COMMON = re.compile(
    r"(pac|ap[bc]|sveb|sves|svpb)s?|(?=.*(premature|ectop|extrasyst)).*(atrial|supraventr).*",
    re.IGNORECASE,
)


def usually_transient(classes: Iterable[str]) -> list[str]:
    """Return the classes whose names say that they come and go.

    >>> usually_transient(["normal", "PVC", "lbbb", "atrial fibrillation", "stach"])
    ['PVC', 'atrial fibrillation']
    """
    return [name for name in classes if _TRANSIENT.fullmatch(name)]


def clearest(log_odds: np.ndarray, records: np.ndarray, name: str = "") -> np.ndarray:
    """Return each record's log-odds of what one window can show: the odds' root mean square.

    One window among n must have odds of `sqrt(n)` times the threshold's, so that chance does not
    find more in a longer record. Repeating a record changes nothing. If the class's `name` is that
    of premature atrial beats, it is the odds' mean.
    """
    power = 1 if _COMMON.fullmatch(name) else 2
    raised = np.exp(power * log_odds.clip(-100, 100))
    return np.log(np.bincount(records, raised) / np.bincount(records)) / power


def agreed(log_odds: np.ndarray, records: np.ndarray) -> np.ndarray:
    """Return each record's log-odds of what lasts: the median, so half its windows must agree."""
    return pd.Series(log_odds).groupby(records).median().to_numpy()


def to_log_odds(probabilities: np.ndarray) -> np.ndarray:
    """Return log-odds that are finite. Near 1, float32 tells no more than this."""
    bounded = probabilities.clip(1e-30, 1 - 1e-7)
    return np.log(bounded) - np.log1p(-bounded)


def from_log_odds(log_odds: np.ndarray) -> np.ndarray:
    """Undo `to_log_odds`."""
    return 1 / (1 + np.exp(-log_odds))

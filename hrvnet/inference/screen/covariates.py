"""Covariates that are unknown, or unlike those of training."""

from collections.abc import Mapping
from typing import Any

from hrvnet.errors import option
from hrvnet.io.tables.facts import usual_name
from hrvnet.networks.covariates import Covariates, values_of


def covariate_warnings(covariates: Covariates, values: Mapping[str, Any]) -> list[str]:
    """Return what must be said of one recording's values."""
    facts = covariates.table(values, 1)
    warnings = list(covariates.unfamiliar(facts))
    if unknown := [usual_name(n) for n in covariates.names if values_of(facts, n).isna().all()]:
        typed = option("covariates", ",".join(f"{name}=..." for name in unknown), "covariates=")
        warnings.append(
            f"The model also takes {' and '.join(unknown)}, and had to assume the mean of its "
            f"training data. Give {typed}, or a table with a row for each file."
        )
    return warnings

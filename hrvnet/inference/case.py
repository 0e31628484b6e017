"""One recording on its way through a model: all that comes before the network, and after it."""

import os
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from hrvnet.inference.examination import (
    Examination,
    examine_intervals,
    examine_leads,
    unlike_resting_adult,
)
from hrvnet.inference.measuring.measured import ecg_fields
from hrvnet.inference.prediction import Prediction
from hrvnet.inference.screen.covariates import covariate_warnings
from hrvnet.inference.screen.electrodes import with_electrodes
from hrvnet.inference.screen.pauses import with_pauses
from hrvnet.inference.screen.ranges import in_use
from hrvnet.inference.screen.strips import with_doubts
from hrvnet.inference.verdicts import Answering, Verdict
from hrvnet.io import ReadOptions, Source
from hrvnet.io.tables.covariates import CovariateSource

_EXAMINE: dict[str, Any] = {"rr": examine_intervals, "ecg": examine_leads}


class Examining(Answering, Protocol):
    """What a case needs of a `Model`."""

    kind: str
    preprocessing: Any
    covariates: Any
    provenance: list[dict[str, Any]]
    limits: str


@dataclass(frozen=True)
class Case:
    """A recording that is read, screened and measured. Its length is that of its samples."""

    model: Examining
    name: str
    found: Examination
    measured: dict[str, Any]
    covariates: dict[str, Any]

    @classmethod
    def of(
        cls, model: Examining, source: Any, options: ReadOptions, known: CovariateSource
    ) -> Self:
        """Make a recording ready for a model's network."""
        found = _EXAMINE[model.kind](source, options, model.preprocessing, model.training_data)
        # Only of a shipped model is it known that it learned from adults, and not from sport.
        name = str(source) if isinstance(source, str | os.PathLike | Source) else "array"
        values, origins = known.of(name, options.age)
        unlike = unlike_resting_adult(found.reading, _age_years(values, options.age))
        (found.reasons if model.limits else found.warnings).extend(unlike)
        if model.decisions:
            found.reading["decision"] = "learned from the segments used; it is not their mean"
        if known.lacks(name):
            found.warnings.append(f"{known.path.name} has no row for it. Check its file column.")
        if known.names:
            found.warnings.extend(covariate_warnings(model.covariates[0], values))
            said = (f"{key} from {origins.get(key, 'nowhere')}" for key in known.names)
            found.reading["covariates"] = ", ".join(said)
        return cls(model, name, found, ecg_fields(found.signals), values)

    def __len__(self) -> int:
        return len(self.found.pieces.samples)

    def concluded(
        self, whole: np.ndarray, table: pd.DataFrame, embedding: np.ndarray | None, verdict: Verdict
    ) -> Prediction:
        """Return the answer from the model's outputs for the whole, and its table of samples."""
        model, found = self.model, self.found
        prediction = Prediction(
            self.name,
            None,
            dict(zip(model.task.classes, whole.tolist(), strict=True)),
            table,
            found.reading,
            found.warnings + _warnings_on(model),
            found.pieces,
            reasons=found.reasons,
            usable_s=found.usable_s,
            time_shares=found.time_shares,
            hrv=found.hrv,
            screening=found.screening,
            alerts=found.alerts,
            embedding=embedding,
            covariates=self.covariates,
            **self.measured,
        )
        if model.kind == "ecg":
            rules = getattr(model.task, "rules", None)
            prediction = with_pauses(with_electrodes(prediction, in_use(found.left_out), rules))
        concluded = verdict.conclude(prediction)
        if model.kind == "ecg" and model.preprocessing.is_strip:
            doubted = with_doubts(prediction, concluded)
            if (doubted.reasons, doubted.alerts) != (prediction.reasons, prediction.alerts):
                prediction, concluded = doubted, verdict.conclude(doubted)
        return replace(prediction, **concluded)


def _age_years(covariates: dict[str, Any], given: float | None) -> float | None:
    """Return the age that was given or, in years, is a covariate."""
    stated = (
        value for key, value in covariates.items() if key.casefold() in ("age", "age (years)")
    )
    years = pd.to_numeric(next(stated, None), errors="coerce")
    return given if given is not None or pd.isna(years) else float(years)


def _warnings_on(model: Examining) -> list[str]:
    if model.limits:
        return [model.limits]
    warnings = []
    if any(fold["synthetic"] for fold in model.provenance):
        warnings.append("The model was trained on synthetic data, and says nothing of people.")
    validated = all(fold["subjects"]["validation"] for fold in model.provenance)
    if not validated and not model.track_record:
        warnings.append("The model had no validation subjects, so it is not calibrated.")
    return warnings

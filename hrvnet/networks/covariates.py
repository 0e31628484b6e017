"""Age, sex and other facts about a record, as inputs beside its signal."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from hrvnet.errors import HrvnetError, require
from hrvnet.io.tables.facts import cell_key, find_column, is_numeric, same_column, typed_facts
from hrvnet.networks.base import Network

_MOST_LEVELS = 50
# In deviations. It keeps a mistyped value from deciding the answer.
_FARTHEST = 5.0


def describe_covariates(facts: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the columns of the training records in plain values, for `Covariates`.

    A number has its `mean`, `deviation` and `range`, and a category `levels` and their `shares`.
    """
    columns = []
    for name, values in facts.items():
        known = values.dropna()
        require(
            known.nunique() > 1,
            f"The covariate {name} has fewer than two values on the training side. Leave it out.",
        )
        if is_numeric(values):
            own = {"mean": float(known.mean()), "deviation": float(known.std(ddof=0))}
            columns.append({"name": name, **own, "range": [float(known.min()), float(known.max())]})
            continue
        shares = known.astype(str).value_counts(normalize=True).sort_index()
        require(
            len(shares) <= _MOST_LEVELS,
            f"The covariate {name} has {len(shares):,} categories. Join some, or leave it out.",
        )
        columns.append({"name": name, "levels": shares.index.tolist(), "shares": shares.tolist()})
    return columns


class Covariates(nn.Module):
    """Feeds a network the columns of `describe_covariates`. Without any, it does nothing.

    They add a linear term to the logits, which is the same as joining them to the input of a linear
    head. A network without gradients takes them as further features instead. An unknown value
    counts as the mean of the training side, so that being unknown says nothing by itself.
    """

    def __init__(self, columns: Sequence[dict[str, Any]], n_classes: int) -> None:
        super().__init__()
        self.columns, self.names = list(columns), [column["name"] for column in columns]
        self.width = sum(len(column.get("levels", [0])) for column in columns)
        self.weight = nn.Parameter(torch.zeros(n_classes, self.width)) if columns else None

    def coded(self, facts: pd.DataFrame) -> np.ndarray:
        """Return float32 `[rows, columns]`: a number, or a level's place. Unknown is NaN."""
        codes = np.full((len(facts), len(self.columns)), np.nan, np.float32)
        for k, column in enumerate(self.columns):
            name, values = column["name"], values_of(facts, column["name"])
            if values.isna().all():
                continue
            if levels := _codes(column):
                places = {cell_key(level): place for place, level in enumerate(levels)}
                own = {
                    value: places.get(cell_key(str(value))) for value in values.dropna().unique()
                }
                codes[:, k] = values.map(own).astype(float)
                continue
            codes[:, k] = numbers = pd.to_numeric(values, errors="coerce")
            for odd in values[values.notna() & numbers.isna()]:
                raise HrvnetError(
                    f"The model takes {name} as a number from {column['range'][0]:g} to "
                    f"{column['range'][1]:g}, and not as {odd[:40]!r}. Write it so."
                )
        return codes

    def table(self, values: Any, count: int) -> pd.DataFrame:
        """Return the facts in a mapping or a DataFrame, with one value or `count` for each name."""
        given, columns = {} if values is None else dict(values), {}
        for key in filter(None, (find_column(given, name) for name in self.names)):
            own = given[key].tolist() if hasattr(given[key], "tolist") else given[key]
            columns[key] = own if isinstance(own, list | tuple) else [own] * count
        return typed_facts(columns, list(map(str, range(count))))

    def unfamiliar(self, facts: pd.DataFrame) -> dict[str, np.ndarray]:
        """Return, under a sentence each, which rows have a value unlike those of training."""
        found = {}
        for column, code in zip(self.columns, self.coded(facts).T, strict=True):
            name = column["name"]
            if levels := _codes(column):
                words = f"Its {name} is none of {', '.join(levels)}, and counts as unknown."
                found[words] = values_of(facts, name).notna().to_numpy() & np.isnan(code)
            else:
                low, high = column["range"]
                words = f"Its {name} lies far outside the {low:g} to {high:g} of training."
                found[words] = abs(code - (low + high) / 2) > 0.6 * (high - low)
        return {words: rows for words, rows in found.items() if rows.any()}

    def scaled(self, codes: Tensor) -> Tensor:
        """Return `[B, width]` of `coded` values, each with a mean of 0 on the training side."""
        parts = []
        for column, code in zip(self.columns, codes.split(1, 1), strict=True):
            if shares := column.get("shares"):
                places = [_codes(column).index(level) for level in column["levels"]]
                own = (code == code.new_tensor(places)).float()
                own = own - own.sum(1, keepdim=True) * code.new_tensor(shares)
            else:
                own = ((code - column["mean"]) / column["deviation"]).clamp(-_FARTHEST, _FARTHEST)
            parts.append(torch.where(code.isnan(), 0, own))
        return torch.cat(parts, 1)

    def term(self, codes: Tensor) -> Tensor:
        """Return what the covariates add to the logits, in float32 also under mixed precision."""
        assert self.weight is not None
        return (self.scaled(codes)[:, None] * self.weight).sum(2)

    def joined(self, network: Network | type[Network], x: Tensor, codes: Tensor | None) -> Tensor:
        """Return a network's input, with the covariates if it takes them as features."""
        if network.by_gradient or not self.columns:
            return x
        return torch.cat([x, self.scaled(self._given(x, codes))], 1)

    def forward(self, network: Network, x: Tensor, codes: Tensor | None, *more: Tensor) -> Tensor:
        """Return the logits. Without `codes` all values are unknown."""
        logits = network(self.joined(network, x, codes), *more)
        if self.weight is None or not network.by_gradient:
            return logits
        term = self.term(self._given(x, codes))
        # In training, an ensemble may give its members' logits one below the other.
        return logits + (term.repeat(len(logits) // len(x), 1) if network.training else term)

    def fit_alone(self, codes: Tensor, loss: Callable[[Tensor], Tensor]) -> Tensor:
        """Set the weights to those of a linear model on the covariates alone; return its bias.

        `loss` is the mean loss of the logits of `codes`. Each weight has a standard normal prior.
        """
        from scipy.optimize import minimize

        assert self.weight is not None
        x = nn.functional.pad(self.scaled(codes), (0, 1), value=1.0).double()

        def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
            weights = torch.tensor(point.reshape(-1, x.shape[1]), requires_grad=True)
            with torch.enable_grad():
                total = loss(x @ weights.T) + weights[:, :-1].square().sum() / (2 * len(x))
                return total.item(), torch.autograd.grad(total, weights)[0].numpy().ravel()

        start = np.zeros(len(self.weight) * x.shape[1])
        best = torch.tensor(minimize(cost, start, jac=True, method="L-BFGS-B").x).float()
        self.weight.data.copy_(best.view(-1, x.shape[1])[:, :-1])
        return best.view(-1, x.shape[1])[:, -1]

    def _given(self, x: Tensor, codes: Tensor | None) -> Tensor:
        unknown = (x.shape[0], len(self.columns))
        return x.new_full(unknown, torch.nan) if codes is None else codes.to(x.device)


def values_of(facts: pd.DataFrame, name: str) -> pd.Series:
    """Return the values of a model's covariate, which are unknown if they are not there."""
    own = same_column(facts, name)
    return pd.Series(np.nan, facts.index) if own is None else facts[own]


def share_levels(folds: Sequence[Covariates]) -> None:
    """Let the folds of a model code alike, and each know the ranges of all. No answer changes."""
    for k in range(len(folds[0].columns)):
        columns = [fold.columns[k] for fold in folds]
        if "levels" in columns[0]:
            shared = {"codes": sorted({level for own in columns for level in own["levels"]})}
        else:
            shared = {"range": np.quantile([own["range"] for own in columns], [0, 1]).tolist()}
        for fold in folds:
            fold.columns[k] = fold.columns[k] | shared


def _codes(column: dict[str, Any]) -> list[str]:
    return column.get("codes") or column.get("levels", [])

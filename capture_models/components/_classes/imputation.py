"""`impute=`: the categories that some animals lack."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from capture_models._formulas.balance import square_root
from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula, parse
from capture_models._formulas.profiles import Profiles
from capture_models._shared import Array, Kind, Tensor, pt, warn
from capture_models.components._model.variables import as_data, axis, fixed_values, log_sum_exp
from capture_models.components._parameters.coefficients import balanced_map, coefficients
from capture_models.components._parameters.declaration import Parameter
from capture_models.components._parameters.rate import group_axis, joined
from capture_models.components._parameters.shares import dirichlet
from capture_models.components._parameters.standard import SHARE, SHARE_COEF
from capture_models.errors import ModelError
from capture_models.observations import _has as has
from capture_models.observations._histories.animals import (
    Histories,
    codes_of,
    first_capture,
    lost_on,
)
from capture_models.observations._histories.completions import Completions, complete
from capture_models.observations._needs import histories
from capture_models.priors import Prior
from capture_models.priors._borrowed import settings_of

Impute: TypeAlias = str | Sequence[str] | Mapping[str, str] | None


@dataclass(frozen=True)
class Imputation:
    completions: Completions
    parameter: Parameter  # of the levels' shares
    design: Design | None = None  # of the shares, if they follow a formula
    setting: Array | None = None  # each row's, in that design

    def log_shares(self, priors: Mapping[str, Prior]) -> Tensor:
        """Add the shares' variable. Returns their logs, by setting and level."""
        name, levels, design = self.parameter.name, self.completions.levels, self.design
        prior, count = priors[name], len(levels)
        if design is None:
            dims = [group_axis(levels)]
            shares = dirichlet(name, prior, dims, fixed_values(name, dims, "probability"))
            return pt.log(pt.maximum(shares, 1e-300))[None]
        # Log odds against the first level.
        terms = [f"{level}: {term}" for level in joined(levels)[1:] for term in design.labels]
        by_term, by_level = balanced_map(design, prior), np.eye(count - 1)
        if settings_of(prior).get("balanced"):
            # So that any two levels differ by as much as the first does from another.
            by_level = square_root(np.column_stack([-np.ones(count - 1), by_level]) / 2**0.5)
        to_user = np.kron(by_level, design.to_user @ by_term)
        coef = coefficients(name, prior, to_user, [axis("share_term", terms)])
        matrix = np.kron(np.eye(count)[:, 1:] @ by_level, design.matrix(design.rows) @ by_term)
        eta = (as_data(matrix) @ coef.standard).reshape((count, len(design.rows))).T
        return eta - log_sum_exp(eta, 1)[:, None]


def imputation(data: Any, impute: Impute, formulas: Sequence[Formula]) -> Imputation | None:
    """`formulas` are the model's, whose covariates may tell of the missing category."""
    if not impute:
        return None
    names, formula = _read(impute)
    whole: Any = data if has.histories(data) else histories("impute", data)
    completions = complete(whole, names)
    used = [name for rate in formulas for name in rate.variables]
    if set(names) & set(used):
        _check_losses(data, completions)
        _check_shares(data, completions, [x for x in used if x not in (*names, *formula.variables)])
    if not formula.variables:
        return Imputation(completions, SHARE)
    first, rows = first_capture(data), np.arange(len(data.freq))
    profiles = Profiles(data, [formula], rows, np.abs(data.freq), [first])
    cohort = np.array(data.labels, object)[first[profiles.leaders, None]]
    everyone = np.ones((len(rows), 1), bool)
    design = Design(
        formula, profiles.scope(formula, np.zeros(1, int), everyone, {"cohort": cohort})
    )
    setting = design.index[profiles.index, 0]
    return Imputation(completions, SHARE_COEF, design, setting)


def _read(impute: Any) -> tuple[list[str], Formula]:
    """The covariates, and the formula of their shares."""
    if isinstance(impute, str):
        impute = [impute]
    names = list(impute) if np.iterable(impute) else []
    texts = set(impute.values()) if isinstance(impute, Mapping) else {"~1"}
    if not names or len(set(names)) < len(names) or len(texts) > 1:
        raise ModelError(
            'impute names covariates, as in ["sex"]; or gives their shares one formula, as in '
            '{"sex": "~weight"}.'
        )
    formula = parse(SHARE.name, texts.pop())
    if formula.random or formula.offsets or {*names, "time", "trend"} & set(formula.variables):
        raise ModelError(f"{formula}: shares depend only on cohort and on the other covariates.")
    return names, formula


def _check_shares(data: Histories, completions: Completions, others: list[str]) -> None:
    """Warn if a covariate of the model foretells the category, and the shares ignore it."""
    is_known, frame = completions.allowed.sum(1) == 1, data.covariates
    if is_known.all():
        return
    for name in (x for x in dict.fromkeys(others) if x in frame):
        rows = is_known & frame[name].notna().to_numpy()
        column, weights = frame[name][rows], np.abs(data.freq[rows])
        x = column.to_frame() if column.dtype.kind in "iuf" else pd.get_dummies(column)
        x, y = (_orthonormal(np.asarray(a, float), weights) for a in (x, completions.allowed[rows]))
        # Pillai's trace, which for two factors is Pearson's chi-squared.
        statistic, freedom = weights.sum() * ((x.T @ y) ** 2).sum(), x.shape[1] * y.shape[1]
        if freedom and chdtrc(freedom, statistic) < 0.001:
            imputed = list(completions.levels)
            formula = f"~{name}" if name.isidentifier() else f"~`{name}`"
            warn(
                f"The shares of {', '.join(imputed)} clearly differ with {name}, but are taken as "
                f"the same for all animals. Pass impute={dict.fromkeys(imputed, formula)}.",
                Kind.IMPUTED_SHARES,
                remedy={"impute": dict.fromkeys(imputed, formula)},
            )


def _check_losses(data: Histories, completions: Completions) -> None:
    """Warn if being lost on capture tells of the category, since the likelihood ignores that."""
    is_known, weights = completions.allowed.sum(1) == 1, np.abs(data.freq)
    if is_known.all() or not (data.freq < 0).any():
        return
    by_level = (completions.allowed * weights[:, None])[is_known].T
    lost, caught = (by_level @ x.sum(1)[is_known] for x in (lost_on(data), codes_of(data) > 0))
    share = lost.sum() / caught.sum()
    if not 0 < share < 1:
        return
    statistic = ((lost - share * caught) ** 2 / (share * (1 - share) * caught.clip(1))).sum()
    if chdtrc(len(lost) - 1, statistic) < 0.001:
        names, unsure = ", ".join(completions.levels), weights @ ~is_known / weights.sum()
        warn(
            f"Losses on capture clearly differ by {names}, and impute= takes no account of that. "
            f"So the {unsure:.0%} of animals that lack it are shared out wrongly, which biases "
            f"each group's estimates. Check the answer against a model without {names}.",
            Kind.IMPUTED_SHARES,
        )


def _orthonormal(x: Array, weights: Array) -> Array:
    centred = (x - np.average(x, 0, weights)) * np.sqrt(weights)[:, None]
    vectors, lengths, _ = np.linalg.svd(centred, full_matrices=False)
    return vectors[:, lengths > 1e-9 * max(lengths.max(), 1e-3)]

"""Summing the likelihood over a category that some animals lack.

An animal of known category g contributes share[g] P(history | g), and any other the sum of those.
That is valid even if being known depends on the history, as when sex shows only on recapture.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula, parse
from capture_models._formulas.scope import Profiles
from capture_models._shared import Array, Kind, Tensor, pt, warn
from capture_models.components._model.built import Likelihood, Members
from capture_models.components._model.observe import observe
from capture_models.components._model.units import Units, distinct, fingerprint
from capture_models.components._model.variables import as_data, axis, fixed_values, log_sum_exp
from capture_models.components._parameters.coefficients import coefficients
from capture_models.components._parameters.rate import joined, keep_only
from capture_models.components._parameters.shares import dirichlet
from capture_models.components._replicates import choose
from capture_models.components._size.sum_out import group_axis
from capture_models.errors import ModelError
from capture_models.observations import CaptureHistories, Data
from capture_models.observations._histories.animals import first_capture
from capture_models.observations._histories.completions import Completions, complete
from capture_models.observations._needs import histories
from capture_models.priors import Prior, Priors

Impute: TypeAlias = str | Sequence[str] | Mapping[str, str] | None

_RULED_OUT = -1e30
_PRIORS = {"share": Prior("Dirichlet", a=1), "share_coef": Prior("Normal", mu=0, sigma=1.5)}


def share_priors(impute: Impute) -> dict[str, Prior]:
    return _PRIORS if impute else {}


@dataclass(frozen=True)
class Imputation:
    """The data on which to build a model, and how its likelihood becomes that of the real data."""

    data: Any
    completions: Completions | None = None
    shares: Design | None = None  # if they follow a formula
    profile: Array | None = None  # each row's, in that design

    @property
    def whole(self) -> Any:
        """The data with no category missing."""
        return self.completions.whole if self.completions else self.data

    @property
    def copies(self) -> int:
        return len(self.completions.levels) if self.completions else 1

    @property
    def reported(self) -> list[str]:
        return ["share_coef" if self.shares else "share"] if self.completions else []

    def used_priors(self, priors: dict[str, Prior], given: Priors) -> dict[str, Prior]:
        formula = self.shares.formula if self.shares else parse("share", "~1")
        return keep_only(priors, given, formula, _PRIORS, self.reported)

    def counted(self, classes: Array, is_sure: bool = False) -> Array:
        """Rows of `whole` that count each animal once; or only those whose class `is_sure`."""
        if self.completions is None:
            return np.ones(len(classes), bool)
        allowed, classes = self.completions.allowed, classes.reshape(-1, self.copies)
        first = np.arange(self.copies) == allowed.argmax(1)[:, None]
        is_alike = ((classes == classes[first][:, None]) | ~allowed).all(1)
        return (first & (is_alike | (not is_sure))[:, None]).ravel()

    def observe(
        self,
        priors: Mapping[str, Prior],
        own: Likelihood,
        rows: Array,
        classes: Array | None = None,
    ) -> tuple[Likelihood, Members | None]:
        """Add the likelihood, from `own` for these rows of `whole`. N needs each row's class."""
        if self.completions is None:
            parts = own.table, own.replicate, own.parameters, own.total, own.possible
            return observe(own.units, *parts), None
        size = self.copies
        animal, cells = rows[::size] // size, own.units.cell.reshape(-1, size)
        allowed = self.completions.allowed[animal]
        log_shares, setting = self._log_shares(priors)
        kinds, cell = distinct(cells, allowed, setting[animal])
        joint = own.table[as_data(cells[kinds], "int64")]
        joint += log_shares[as_data(setting[animal][kinds], "int64")]
        joint += as_data(np.where(allowed[kinds], 0, _RULED_OUT))
        table, units = log_sum_exp(joint, 1), _animals(own.units, allowed, cell)
        replicate = _replicator(own.replicate, units.repeats, setting[animal], size)
        parameters = [pt.exp(log_shares), *own.parameters]
        likelihood = observe(units, table, replicate, parameters, None, own.possible)
        if classes is None:
            return likelihood, None
        leaders = rows.reshape(-1, size)[kinds]
        chance, counts = pt.exp(joint - table[:, None]), units.weights.astype(np.int64)
        sure = np.bincount(classes, np.abs(self.whole.freq) * self.counted(classes, is_sure=True))
        return likelihood, Members(chance, counts, leaders, classes[leaders], sure)

    def _log_shares(self, priors: Mapping[str, Prior]) -> tuple[Tensor, Array]:
        """The log of each level's share at each setting, and each animal's setting."""
        assert self.completions is not None
        levels, design = self.completions.levels, self.shares
        if design is None:
            dims = [group_axis(levels)]
            fixed = fixed_values("share", dims, "probability")
            shares = dirichlet("share", priors["share"], dims, fixed)
            return pt.log(pt.maximum(shares, 1e-300))[None], np.zeros(len(self.data.freq), int)
        # Log odds against the first level.
        terms = [f"{level}: {term}" for level in joined(levels)[1:] for term in design.labels]
        to_user = np.kron(np.eye(self.copies - 1), design.to_user)
        coef = coefficients(
            "share_coef", priors["share_coef"], to_user, [axis("share_term", terms)]
        )
        matrix = np.kron(np.eye(self.copies)[:, 1:], design.matrix(design.rows))
        eta = (as_data(matrix) @ coef.standard).reshape((self.copies, len(design.rows))).T
        return eta - log_sum_exp(eta, 1)[:, None], design.index[self.profile, 0]


def imputation(data: Data, impute: Impute, formulas: Sequence[Formula]) -> Imputation:
    """`formulas` are the model's, whose covariates may tell of the missing category."""
    if not impute:
        return Imputation(data)
    names = [impute] if isinstance(impute, str) else list(impute) if np.iterable(impute) else []
    texts = set(impute.values()) if isinstance(impute, Mapping) else {"~1"}
    if not names or len(set(names)) < len(names) or len(texts) > 1:
        raise ModelError(
            'impute names covariates, as in ["sex"]; or gives their shares one formula, as in '
            '{"sex": "~weight"}.'
        )
    data, formula = histories("impute", data), parse("share", texts.pop())
    if formula.random or formula.offsets or {*names, "time", "trend"} & set(formula.variables):
        raise ModelError(f"{formula}: shares depend only on cohort and on the other covariates.")
    completions = complete(data, names)
    used = [name for own in formulas for name in own.variables]
    if set(names) & set(used):
        _check_shares(data, completions, [x for x in used if x not in (*names, *formula.variables)])
    if not formula.variables:
        return Imputation(data, completions)
    first, rows = first_capture(data), np.arange(len(data.freq))
    profiles = Profiles(data, [formula], rows, np.abs(data.freq), [first])
    cohort = np.array(data.labels, object)[first[profiles.leaders, None]]
    everyone = np.ones((len(rows), 1), bool)
    scope = profiles.scope(formula, np.zeros(1, int), everyone, {"cohort": cohort})
    return Imputation(data, completions, Design(formula, scope), profiles.index)


def _check_shares(data: CaptureHistories, completions: Completions, others: list[str]) -> None:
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
            )


def _orthonormal(x: Array, weights: Array) -> Array:
    centred = (x - np.average(x, 0, weights)) * np.sqrt(weights)[:, None]
    vectors, lengths, _ = np.linalg.svd(centred, full_matrices=False)
    return vectors[:, lengths > 1e-9 * max(lengths.max(), 1e-3)]


def _animals(units: Units, allowed: Array, cell: Array) -> Units:
    """One unit for each real animal. What was recorded of its category is part of its data."""
    size, name = allowed.shape[1], f"{units.name}_and_category"

    def identify() -> Array:
        keys = units.identify()[::size]
        seen = fingerprint(name, np.column_stack([keys[:, 0], allowed]))[:, 0]
        return np.column_stack([seen, keys[:, 1]])

    values, repeats = units.values[::size], units.repeats[::size]
    return replace(units, name=name, values=values, repeats=repeats, cell=cell, identify=identify)


def _replicator(
    replicate: Callable[..., Array], repeats: Array, setting: Array, size: int
) -> Callable[..., Array]:
    """Each animal takes a new category, since the known ones are not a fair sample of theirs."""
    before, freq = np.repeat(np.cumsum(repeats) - repeats, repeats), np.repeat(repeats, repeats)
    first_copy = np.arange(len(freq)) + (size - 1) * before

    def replicate_one(rng: np.random.Generator, shares: Array, *parameters: Array) -> Array:
        level = choose(rng, shares[np.repeat(setting, repeats)])
        return replicate(rng, *parameters)[first_copy + level * freq]

    return replicate_one

"""A factor that some animals lack, as with a missing sex; or that all do, as in a mixture.

The model is built on data that have each animal once at every level. An animal of known level g
then contributes share[g] P(history | g), and any other the sum of those. That is valid even if
being known depends on the history, as when sex shows only on recapture.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from capture_models._formulas.balance import square_root
from capture_models._formulas.design import Design
from capture_models._shared import Array, Tensor, pt
from capture_models.components._classes.classes import chance_of_class, sum_over_classes
from capture_models.components._model.built import Members
from capture_models.components._model.units import Units, distinct, fingerprint
from capture_models.components._model.variables import (
    as_data,
    axis,
    fixed_values,
    log_sum_exp,
    logs,
    variable,
)
from capture_models.components._parameters.coefficients import balanced_map, coefficients
from capture_models.components._parameters.declaration import Parameter
from capture_models.components._parameters.rate import group_axis, joined
from capture_models.components._parameters.shares import dirichlet
from capture_models.observations._histories.completions import Completions
from capture_models.priors import Prior
from capture_models.priors._borrowed import settings_of

_RULED_OUT = -1e30


@dataclass(frozen=True)
class Summed:
    """The likelihood of the real animals."""

    table: Tensor
    cell: Array  # of each real row
    shares: Tensor  # by setting of their formula, and level
    members: Members


@dataclass(frozen=True)
class Categories:
    data: Any  # as they were given
    completions: Completions
    parameter: Parameter  # of the levels' shares
    is_mixture: bool = False
    ordered_by: str = ""  # the rate that is higher in a mixture's second class
    design: Design | None = None  # of the shares, if they follow a formula
    setting: Array | None = None  # each row's, in that design

    @property
    def count(self) -> int:
        return len(self.completions.levels)

    def settings(self, rows: Array) -> Array:
        """The row of the shares for each of these rows of the completed data."""
        if self.setting is None:
            return np.zeros(len(rows), int)
        return self.setting[rows // self.count]

    def counted(self, profile: Array, only_sure: bool = False) -> Array:
        """Completed rows that count each animal once; or only those whose profile is sure."""
        allowed, profile = self.completions.allowed, profile.reshape(-1, self.count)
        first = np.arange(self.count) == allowed.argmax(1)[:, None]
        if only_sure:
            first &= ((profile == profile[first][:, None]) | ~allowed).all(1)[:, None]
        return first.ravel()

    def sum_over(
        self, priors: Mapping[str, Prior], table: Tensor, cell: Array, rows: Array, profile: Array
    ) -> Summed:
        """From the `table` for these `rows` of the completed data, with their cells."""
        first_copies = rows[:: self.count]
        allowed = self.completions.allowed[first_copies // self.count]
        cells, setting = cell.reshape(-1, self.count), self.settings(first_copies)
        leaders, real_cell = distinct(cells, allowed, setting)
        log_shares = self._log_shares(priors[self.parameter.name])
        log_joint = table[as_data(cells[leaders], "int64")]
        log_joint += log_shares[as_data(setting[leaders], "int64")]
        log_joint += as_data(np.where(allowed[leaders], 0, _RULED_OUT))

        weights = np.abs(self.completions.whole.freq[rows])
        every_profile = np.zeros(len(self.completions.whole.freq), int)
        every_profile[rows] = profile
        is_sure = self.counted(every_profile, only_sure=True)[rows]
        members = Members(
            chance=chance_of_class(log_joint),
            counts=np.bincount(real_cell, weights[:: self.count]).astype(np.int64),
            rows=rows.reshape(-1, self.count)[leaders],
            classes=profile.reshape(-1, self.count)[leaders],
            sure=np.bincount(profile, weights * is_sure),
        )
        return Summed(sum_over_classes(log_joint), real_cell, pt.exp(log_shares), members)

    def with_recorded_level(self, units: Units, rows: Array) -> Units:
        """What was recorded of an animal's category is part of its data."""
        name = f"{units.name}_and_category"
        allowed = self.completions.allowed[rows // self.count]

        def identify() -> Array:
            keys = units.identify()
            seen = fingerprint(name, np.column_stack([keys[:, 0], allowed]))[:, 0]
            return np.column_stack([seen, keys[:, 1]])

        return replace(units, name=name, identify=identify)

    def _log_shares(self, prior: Prior) -> Tensor:
        """Add the shares' variable. Returns their logs, by setting and level."""
        name, levels, design = self.parameter.name, self.completions.levels, self.design
        if self.is_mixture:
            log_second, log_first = logs(variable(name, prior))
            return pt.stack([log_first, log_second])[None]
        if design is None:
            dims = [group_axis(levels)]
            shares = dirichlet(name, prior, dims, fixed_values(name, dims, "probability"))
            return pt.log(pt.maximum(shares, 1e-300))[None]
        # Log odds against the first level.
        terms = [f"{level}: {term}" for level in joined(levels)[1:] for term in design.labels]
        by_term, by_level = balanced_map(design, prior), np.eye(self.count - 1)
        if settings_of(prior).get("balanced"):
            # So that any two levels differ by as much as the first does from another.
            by_level = square_root(np.column_stack([-np.ones(self.count - 1), by_level]) / 2**0.5)
        to_user = np.kron(by_level, design.to_user @ by_term)
        coef = coefficients(name, prior, to_user, [axis("share_term", terms)])
        matrix = np.kron(np.eye(self.count)[:, 1:] @ by_level, design.matrix(design.rows) @ by_term)
        eta = (as_data(matrix) @ coef.standard).reshape((self.count, len(design.rows))).T
        return eta - log_sum_exp(eta, 1)[:, None]

"""What an animal is for life and the data do not say: a missing category, and hidden classes.

The model is built on data that have each animal once for every possibility. An animal of known
level g then contributes share[g] P(history | g), and any other the sum of those. That is valid even
if being known depends on the history, as when sex shows only on recapture. P(history | g) is in
turn a sum over the hidden classes.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from capture_models._formulas.parse import Formula
from capture_models._formulas.profiles import Profiles
from capture_models._shared import Array, Generator, Tensor, limits, pt
from capture_models.components._classes.classes import chance_of_class, sum_over_classes
from capture_models.components._classes.hidden import Hidden, Ordering, hidden_classes
from capture_models.components._classes.imputation import Imputation, Impute, imputation
from capture_models.components._classes.visible import Visible
from capture_models.components._model.built import Caveats, Likelihood, Members
from capture_models.components._model.units import Units, distinct, fingerprint
from capture_models.components._model.variables import as_data
from capture_models.components._parameters.declaration import Parameter
from capture_models.components._parameters.rate import Rate
from capture_models.components._parameters.standard import MIXTURE_SHARE
from capture_models.components._replicates import choose_by_kind
from capture_models.observations._histories.animals import with_rows
from capture_models.priors import Prior, Priors

_RULED_OUT = -1e30


@dataclass(frozen=True)
class Summed:
    """The likelihood of the real animals."""

    table: Tensor
    total: Tensor
    cell: Array  # of each real row
    drawn_from: Mapping[str, Tensor]  # what `Categories.drawn` needs
    visible: Visible
    members: Members  # whose classes are the profiles
    visible_members: Members | None  # by visible kind, if a missing category leaves that open
    quadrature_error: Tensor | None


@dataclass(frozen=True)
class Categories:
    """An animal's copies go by level of the missing category, and within that by hidden class."""

    data: Any  # as they were given
    imputed: Imputation | None
    hidden: Hidden | None

    @property
    def n_levels(self) -> int:
        return len(self.imputed.completions.levels) if self.imputed else 1

    @property
    def n_hidden(self) -> int:
        return len(self.hidden.levels) if self.hidden else 1

    @property
    def count(self) -> int:
        """The copies of each animal."""
        return self.n_levels * self.n_hidden

    @property
    def filled(self) -> Any:
        """The data with each animal at every level."""
        return self.imputed.completions.whole if self.imputed else self.data

    @cached_property
    def whole(self) -> Any:
        """The data with every copy."""
        if self.hidden is None:
            return self.filled
        size, levels = len(self.filled.freq), self.hidden.levels
        rows = np.repeat(np.arange(size), self.n_hidden)
        columns = self.filled.covariates.iloc[rows], levels.iloc[np.tile(levels.index, size)]
        table = pd.concat([x.reset_index(drop=True) for x in columns], axis=1)
        return with_rows(self.filled, rows, table)

    @property
    def parameters(self) -> list[Parameter]:
        """Those of the shares."""
        shares = [self.imputed.parameter] if self.imputed else []
        return [*shares, MIXTURE_SHARE] if self.hidden and self.hidden.mixture else shares

    @property
    def finer_nodes(self) -> int:
        """A value of nodes= to try, if the quadrature proves too coarse."""
        quadrature = self.hidden and self.hidden.quadrature
        return quadrature.finer if quadrature else Likelihood.finer_nodes

    def caveats(self, others: Caveats) -> Caveats:
        """With a mixture's: its likelihood has several peaks."""
        if not (self.hidden and self.hidden.mixture):
            return others
        ordered_by = self.hidden.mixture.ordered_by
        return replace(others, multimodal=True, may_have_rivals=True, classes_ordered_by=ordered_by)

    def _allowed(self, real_rows: Array) -> Array:
        """By row and level: whether that agrees with what was recorded."""
        if self.imputed is None:
            return np.ones((len(real_rows), 1), bool)
        return self.imputed.completions.allowed[real_rows]

    def is_possible(self, rows: Array) -> Array:
        """Whether each of these copies agrees with what was recorded."""
        allowed = self._allowed(rows[:: self.count] // self.count)
        return np.repeat(allowed, self.n_hidden, axis=1).ravel()

    def _settings(self, real_rows: Array) -> Array:
        """Each row's setting of the shares' formula."""
        if self.imputed is None or self.imputed.setting is None:
            return np.zeros(len(real_rows), int)
        return self.imputed.setting[real_rows]

    def profiles(
        self, make: Callable[[Sequence[Array]], Profiles], also: Sequence[Array]
    ) -> Profiles:
        """What `make` gives, with no profile in two kinds of animal or in two hidden classes."""
        profiles = make(also)
        by_class = profiles.index.reshape(-1, self.n_hidden)
        leaders, kind = distinct(by_class)
        if len(leaders) * self.n_hidden == len(profiles):
            return profiles
        return make([*also, (kind[:, None] * self.n_hidden + np.arange(self.n_hidden)).ravel()])

    def counted(self, rows: Array, profile: Array, only_sure: bool = False) -> Array:
        """Of these copies, one for each animal; or for each whose visible kind is sure."""
        allowed = self._allowed(rows[:: self.count] // self.count)
        kind = profile[:: self.n_hidden].reshape(allowed.shape)
        first = np.arange(self.n_levels) == allowed.argmax(1)[:, None]
        if only_sure:
            first &= ((kind == kind[first][:, None]) | ~allowed).all(1)[:, None]
        return (first[..., None] & (np.arange(self.n_hidden) == 0)).ravel()

    def sum_over(
        self,
        priors: Mapping[str, Prior],
        rates: Sequence[Rate],
        table: Tensor,
        cell: Array,
        rows: Array,
        profile: Array,
        log_seen: Tensor | None,
    ) -> Summed:
        """From the `table` for these `rows` of the copies, with their cells and profiles.

        `log_seen` is by profile, if the table is given that an animal of that profile was seen.
        """
        real_rows, cells = rows[:: self.count] // self.count, cell.reshape(-1, self.count)
        allowed, setting = self._allowed(real_rows), self._settings(real_rows)
        leaders, real_cell = distinct(cells, allowed, setting)
        classes = profile.reshape(-1, self.count)[leaders]
        log_joint, drawn_from = table[as_data(cells[leaders], "int64")], {}
        visible = Visible(self._by_kind(profile), None, log_seen)
        if self.imputed:
            log_shares = self.imputed.log_shares(priors)
            level = np.arange(self.count) // self.n_hidden
            places = setting[leaders, None] * self.n_levels + level
            log_joint += log_shares.ravel()[as_data(places, "int64")]
            log_joint += as_data(np.where(allowed[leaders][:, level], 0, _RULED_OUT))
            drawn_from["shares"] = pt.exp(log_shares)
        if self.hidden:
            visible = replace(visible, log_weight=self.hidden.log_weight(priors))
            log_joint += visible.by_profile(visible.log_among_seen)[as_data(classes, "int64")]
            drawn_from["hidden_shares"] = pt.exp(visible.log_among_seen)

        weights = np.abs(self.whole.freq[rows])
        members = Members(
            chance=chance_of_class(log_joint),
            counts=np.bincount(real_cell, weights[:: self.count]).astype(np.int64),
            rows=rows.reshape(-1, self.count)[leaders],
            classes=classes,
            sure=np.bincount(profile, weights * self.counted(rows, profile, only_sure=True)),
        )
        logs = sum_over_classes(log_joint)
        total = (as_data(members.counts, fixed_shape=False) * logs).sum()
        if self.hidden and self.hidden.mixture:
            total = self.hidden.mixture.in_order(total, rates)
        of_kinds = members.of_kinds(visible.profiles) if self.imputed else None
        error = self._error(members)
        return Summed(logs, total, real_cell, drawn_from, visible, members, of_kinds, error)

    def _by_kind(self, profile: Array) -> Array:
        """The profiles, by visible kind and hidden class."""
        by_class = profile.reshape(-1, self.n_hidden)
        return by_class[np.unique(by_class[:, 0], return_index=True)[1]]

    def _error(self, members: Members) -> Tensor | None:
        if self.hidden is None or self.hidden.quadrature is None:
            return None
        quadrature, size = self.hidden.quadrature, len(members.counts)
        points = len(quadrature.points)
        by_point = members.chance.reshape((size, self.count // points, points)).sum(1)
        return quadrature.error(by_point, members.counts)

    def drawn(
        self,
        rng: Generator,
        values: Mapping[str, Array],
        rows: Array,
        profile: Array,
        weights: Array,
    ) -> Array:
        """For a replicate, each animal's place among these copies.

        Even a known category is drawn anew, since the known are no fair sample.
        """
        first_copies = np.arange(0, len(weights), self.count)
        places = np.repeat(first_copies, weights[first_copies].astype(int))
        if self.imputed:
            setting = self._settings(rows[places] // self.count)
            places = places + self.n_hidden * choose_by_kind(rng, values["shares"], setting)
        if self.hidden:
            kind = np.unique(profile[:: self.n_hidden], return_inverse=True)[1]
            of_kind = kind[places // self.n_hidden]
            places = places + choose_by_kind(rng, values["hidden_shares"], of_kind)
        return places

    def with_recorded_level(self, units: Units) -> Units:
        """What was recorded of an animal's category is part of its data."""
        assert units.rows is not None
        name, allowed = f"{units.name}_and_category", self._allowed(units.rows)

        def identify() -> Array:
            keys = units.identify()
            seen = fingerprint(name, np.column_stack([keys[:, 0], allowed]))[:, 0]
            return np.column_stack([seen, keys[:, 1]])

        return replace(units, name=name, identify=identify)


def categories_of(
    data: Any,
    formulas: Sequence[Formula],
    priors: Priors,
    impute: Impute,
    nodes: int | None,
    mixture: Ordering = "by capture",
) -> Categories | None:
    """None if each animal is only what the data say."""
    imputed = imputation(data, impute, formulas)
    hidden = hidden_classes(data, formulas, priors, nodes, mixture)
    if not (imputed or hidden):
        return None
    categories = Categories(data, imputed, hidden)
    if hidden:
        cells = len(data.freq) * categories.count * data.n_occasions
        what, remedy = "rows times classes times occasions", "Merge like rows"
        if hidden.quadrature:
            remedy += ", lower nodes=, or use mixture in place of (1|animal)"
        limits.check("The model has", cells, what, limits.OPEN_CELLS, remedy)
    return categories

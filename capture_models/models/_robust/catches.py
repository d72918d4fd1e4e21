"""The catches of a robust design, each of which is scaled up by its own chance of capture."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from capture_models._formulas.frames import distinct_rows
from capture_models._shared import Array, Tensor, pt
from capture_models.components._classes.classes import sum_over_classes
from capture_models.components._compose import Composed
from capture_models.components._condition.animals import Animals
from capture_models.components._detection.session import Visits
from capture_models.components._model.built import ExpectedCount, Members
from capture_models.components._model.variables import as_data, complement

_MOST_GROUPS = 50


@dataclass(frozen=True)
class Catches:
    """A catch is of the animals of one visible kind, in one state and session.

    A record is a row of the data in a session in which it was caught, as in `Visits`.
    """

    animals: Animals
    visits: Visits
    of_record: Array
    leader: Array  # a record of each catch

    @classmethod
    def of(cls, built: Composed, animals: Animals, visits: Visits) -> "Catches":
        kind = visits.kind
        if animals.categories:
            profiles, each = built.visible.profiles, visits.kinds[0].size
            visible = np.argsort(profiles.ravel()) // profiles.shape[1]
            kind = visible[animals.profiles.index[visits.row]] * each + kind % each
        _, leader, of_record = np.unique(kind, return_index=True, return_inverse=True)
        return cls(animals, visits, of_record, leader)

    def __len__(self) -> int:
        return len(self.leader)

    @property
    def row(self) -> Array:
        """One that has each catch's covariates."""
        return self.visits.row[self.leader]

    @property
    def state_and_session(self) -> tuple[Array, Array]:
        """Of each catch."""
        _, state, session = np.unravel_index(self.visits.kind[self.leader], self.visits.kinds.shape)
        return state, session

    @property
    def is_first(self) -> Array:
        """By record: whether the animal had not been caught in an earlier session."""
        return np.append(True, np.diff(self.visits.row) > 0)

    def weights(self, only_sure: bool = False) -> Array:
        """By record: the animals, each counted once; or only those whose kind is sure."""
        return self.visits.weights * self.animals.counted(only_sure)[self.visits.row]

    def total(self, by_record: Array) -> Array:
        return np.bincount(self.of_record, by_record, len(self)).astype(np.int64)

    def log_q(self, built: Composed, present: Tensor | None) -> Tensor:
        """The chance that an animal of each catch's kind is missed.

        `present` is the number there for each at the start, by profile, session and state. It is
        None if the hidden classes keep their shares, or are alike in capture.
        """
        if built.visible.log_weight is None:
            return built.log_q[as_data(self.visits.kind[self.leader], "int64")]
        copies = self.row[:, None] + np.arange(built.visible.profiles.shape[1])
        state, session = (x[:, None] for x in self.state_and_session)
        kinds = self.visits.kinds[self.visits.profiles.index[copies], state, session]
        log_weight = built.visible.log_weight + as_data(np.zeros(copies.shape))
        if present is not None:
            where = self.animals.profiles.index[copies], session, state
            there = present.ravel()[
                as_data(np.ravel_multi_index(where, present.type.shape), "int64")
            ]
            log_weight += pt.log(pt.maximum(there, 1e-300))
        assert built.log_seen is not None
        log_seen = sum_over_classes(log_weight + built.log_seen[as_data(kinds, "int64")])
        return complement(log_seen - sum_over_classes(log_weight))

    def members(self, built: Composed) -> Members | None:
        """Which catch each animal was of in each session, if a category leaves that open."""
        members = built.visible_members
        if members is None:
            return None
        table = np.full((len(self.animals.rows), self.visits.n_sessions), -1, np.int32)
        table[self.visits.row, self.visits.kind % self.visits.n_sessions] = self.of_record
        like, session = np.nonzero(table[members.rows[:, 0]] >= 0)
        return replace(
            members,
            chance=members.chance[as_data(like, "int64")],
            counts=members.counts[like],
            rows=members.rows[like],
            classes=table[members.rows[like], session[:, None]].astype(np.int64),
            sure=self.total(self.weights(only_sure=True)),
        )

    def groups(self) -> tuple[pd.DataFrame, Array]:
        """The combinations of the visible factors in p's formula, and each row's."""
        profiles, categories = self.visits.profiles, self.animals.categories
        table, hidden = profiles.table, categories.n_hidden if categories else 1
        names = [
            name
            for name in profiles.covariates
            if self.visits.design.is_axis(name)
            and table[name].nunique() <= _MOST_GROUPS
            and not np.ptp(pd.factorize(table[name])[0].reshape(-1, hidden), axis=1).any()
        ]
        levels, group = distinct_rows(table.iloc[profiles.leaders], names)
        return levels, group[profiles.index]


@dataclass(frozen=True, kw_only=True)
class CountOfCatches(ExpectedCount):
    """Each catch is in just one `cell`, so the work need not grow as catches times cells."""

    cell: Array
    shape: tuple[int, ...]

    @classmethod
    def in_cells(
        cls, where: tuple[Array, ...], shape: tuple[int, ...], sure: Array
    ) -> "CountOfCatches":
        """`sure` is the number known to be in each catch."""
        cell, size = np.ravel_multi_index(where, shape), int(np.prod(shape))
        is_in = pt.eq(as_data(cell[:, None]), as_data(np.arange(size)))
        share = pt.cast(is_in, "float64").reshape((len(cell), *shape))
        return cls(share, np.bincount(cell, sure, size).reshape(shape), cell=cell, shape=shape)

    def of(self, size: Tensor) -> Tensor:
        totals = pt.zeros(int(np.prod(self.shape)))
        return pt.inc_subtensor(totals[self.cell], size).reshape(self.shape)

    def variance(self, variances: Tensor) -> Tensor:
        return self.of(variances)

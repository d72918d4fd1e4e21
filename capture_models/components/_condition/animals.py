"""The animals that a likelihood follows, and the designs of their rates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula
from capture_models._formulas.profiles import ByPair, Levels, Profiles
from capture_models._shared import Array, limits
from capture_models.components._classes.categories import Categories
from capture_models.components._classes.hidden import is_hidden_in
from capture_models.components._condition.coded import Coded
from capture_models.components._model import units
from capture_models.components._model.tallies import Tallies
from capture_models.components._model.units import Units
from capture_models.components._parameters.declaration import Parameter
from capture_models.components._parameters.intervals import usual_interval
from capture_models.components._parameters.priors import Modelled
from capture_models.components._parameters.rate import rate_design
from capture_models.components._parameters.standard import CLOSED_P, P
from capture_models.components._process.movement import PAIR, free_moves
from capture_models.components._process.pairs import checked_pairs, pair_values
from capture_models.components._process.transitions import Clock
from capture_models.errors import ModelError
from capture_models.observations import _has as has
from capture_models.observations._needs import clock_of, has_column


@dataclass(frozen=True, kw_only=True)
class Animals:
    """Rows of like animals, each followed from its first capture. Arrays go by these rows.

    A death is recorded on the occasion that ends its interval, so data with deaths have one
    occasion more in `histories`.
    """

    data: Any  # with no category missing
    rows: Array  # of those data
    histories: Coded
    profiles: Profiles
    is_given_release: bool  # or else only that each animal was seen at all
    sampled: Array  # by row and occasion
    loss: Array  # for replicates, the share of each occasion's captures that end a history
    units: Callable[[Array], Units]  # from the cell of each real row
    recorded: Callable[[Array], Array] = np.asarray  # from a replicate to the units' values
    tallies: Callable[[Callable[..., Array]], Tallies] | None = None  # from a way to draw one
    categories: Categories | None = None
    states: Sequence[str] = ()  # those of the data, and then any more that cannot be seen
    observable: Array = field(default_factory=lambda: np.ones(1, bool))  # by state
    constant: Array | None = None  # what no parameter changes of each row's log probability
    pairs: Mapping[str, Any] = field(default_factory=dict)  # a table for each covariate of moves

    def with_pairs(self, pairs: Any) -> "Animals":
        """With the user's pairs=, which the formula of a move may then use."""
        return replace(self, pairs=checked_pairs(pairs, self.states))

    @property
    def n_states(self) -> int:
        return len(self.observable)

    @property
    def intervals(self) -> Array:
        return np.diff(clock_of(self.data)[1])

    @property
    def clock(self) -> Clock:
        return Clock(self.intervals, self.data.n_occasions - 1)

    @property
    def has_dots(self) -> bool:
        """Whether `histories` keep them. Otherwise profiles do, and p is 0 there."""
        return bool((self.histories.codes < 0).any())

    def counted(self, only_sure: bool = False) -> Array:
        """Rows that count each animal once; or only those whose profile is sure."""
        if self.categories is None:
            return np.ones(len(self.rows), bool)
        return self.categories.counted(self.rows, self.profiles.index, only_sure)

    def design(
        self,
        parameter: Parameter,
        formula: Formula,
        needed: Array | None = None,
        factors: Mapping[str, Levels] | None = None,
    ) -> Design:
        """Its slots go by time, and then by any state and destination that it varies over.

        `needed`, by row and time, is where the rate acts, if not wherever it could. `factors`
        are further variables that the formula may use, by time.
        """
        occasion, acts = self._times(parameter)
        of_pairs = [
            x for x in formula.variables if x in self.pairs and not has_column(self.data, x)
        ]
        if of_pairs and "to" not in parameter.varies_over:
            raise ModelError(
                f"{formula}: {of_pairs[0]} belongs to a pair of states, so only the formula of a "
                "move can use it."
            )
        if needed is None:
            needed = acts
        if not needed.any():
            raise ModelError(
                f"No animal was marked early enough to show {parameter.name}. Use a simpler model."
            )
        if not self.states or "state" not in parameter.varies_over:
            return self._design_at(formula, occasion, needed, factors)
        if "to" in parameter.varies_over:
            used = free_moves(parameter, self.states)
        elif "occasion" in parameter.varies_over:
            used = self.observable
        else:
            used = np.ones(self.n_states, bool)
        slots = np.tile(np.indices(used.shape).reshape(used.ndim, -1), len(occasion))
        levels: dict[str, Any] = {name: Levels(at, self.states) for name, at in zip(PAIR, slots)}
        for name, table in self.pairs.items() if used.ndim == 2 else ():
            is_needed = used & (name in formula.variables)
            levels[name] = ByPair(pair_values(name, table, self.states, is_needed)[tuple(slots)])
        for name, factor in (factors or {}).items():
            levels[name] = Levels(np.repeat(factor.codes, used.size), factor.names)
        by_state = (needed[..., None] & used.ravel()).reshape(len(needed), -1)
        return self._design_at(formula, np.repeat(occasion, used.size), by_state, levels)

    def modelled(self, formulas: Mapping[Parameter, Formula]) -> list[Modelled]:
        return [self.with_design(x, self.design(x, formula)) for x, formula in formulas.items()]

    def with_design(self, parameter: Parameter, design: Design) -> Modelled:
        """With what else its default priors depend on."""
        moves = 1
        if "to" in parameter.varies_over:
            moves = int(free_moves(parameter, self.states).sum(1).max())
        usual = usual_interval(self.intervals) if parameter.per_time else 1.0
        modelled = Modelled(parameter, design, usual=usual, moves=moves)
        if self.is_given_release or parameter.about != "capture":
            return modelled
        return scaling_up(modelled, self.categories)

    def _design_at(
        self,
        formula: Formula,
        occasion: Array,
        needed: Array,
        factors: Mapping[str, Any] | None = None,
    ) -> Design:
        """`occasion` is each slot's, `needed` is by row and slot, and `factors` are built in."""
        built_in: dict[str, Any] = {}
        if self.is_given_release:
            marked_at = self.histories.start[self.profiles.leaders, None]
            age, cohort = occasion - marked_at, np.array(self.data.labels, object)[marked_at]
            built_in = {"age": age, "time_since_marking": age, "cohort": cohort}
        built_in.update(factors or {})
        return rate_design(formula, self.profiles.scope(formula, occasion, needed, built_in))

    def _times(self, parameter: Parameter) -> tuple[Array, Array]:
        """The occasion of each of a rate's times, and by row whether it can act then."""
        first = self.histories.start[:, None]
        if not self.is_given_release:
            first = np.zeros_like(first)
        if "occasion" in parameter.varies_over:
            # The capture that marks an animal is given, though what it shows is not.
            skipped = int(self.is_given_release and parameter.about == "capture")
            occasion = np.arange(skipped, self.data.n_occasions)
            return occasion, (occasion >= first + skipped) & self.sampled[:, skipped:]
        if "interval" not in parameter.varies_over:
            raise ModelError(
                f'Declare {parameter.name} with varies_over=("interval",) or ("occasion",), and '
                'add "state" if it may differ between states.'
            )
        count = self.data.n_occasions - 1
        if has.deaths(self.data) and _bears_on_deaths(parameter, self.clock):
            count += 1
        occasion = np.arange(count)
        return occasion, occasion >= first + parameter.delay


def scaling_up(capture: Modelled, categories: Categories | None) -> Modelled:
    """For the chance by which a catch is scaled up, if it has hidden classes.

    A flat prior would let a class that is all but never caught hold any number of animals.
    """
    if not (categories and is_hidden_in(capture.design.formula, categories.data)):
        return capture
    parameter = capture.parameter
    if parameter.coefficient_sd == P.coefficient_sd:
        parameter = replace(parameter, coefficient_sd=CLOSED_P.coefficient_sd)
    return replace(capture, parameter=parameter, on_coefficients=True)


def _bears_on_deaths(parameter: Parameter, clock: Clock) -> bool:
    """No capture follows the last interval, so a rate such as fidelity has no value there."""
    if "to" in parameter.varies_over:  # a move counts only if a death can follow it
        return parameter.scale == "positive" or bool(clock.steps[-1] > 1)
    return parameter.is_survival or parameter.about == "records"


def one_unit_each(
    data: Any, rows: Array, name: str, categories: Categories | None
) -> Callable[[Array], Units]:
    """A unit for each real animal in these rows of the completed data."""
    if categories is None:
        return partial(units.animals, data, name=name, rows=rows)
    first_copies = rows[:: categories.count]

    def of_real_animals(cell: Array) -> Units:
        plain = units.animals(categories.filled, cell, name, first_copies // categories.n_hidden)
        plain = replace(plain, rows=first_copies // categories.count)
        return categories.with_recorded_level(plain) if categories.imputed else plain

    return of_real_animals


def profiles_of(
    data: Any,
    formulas: Sequence[Formula],
    rows: Array,
    also: Sequence[Array],
    categories: Categories | None,
) -> Profiles:
    """For these rows of the data, which hold every copy if there are `categories`."""
    make = partial(Profiles, data, formulas, rows, np.abs(data.freq[rows]))
    if categories is None:
        return make(also)
    return categories.profiles(partial(make, copies=categories.count), also)


def check_open_size(data: Any) -> None:
    size, subject = data.n_occasions, "The study has"
    longer = "Read longer occasions with by=, or use data.pool"
    limits.check(subject, size, "occasions", limits.OPEN_OCCASIONS, longer)
    if has.histories(data):
        cells, remedy = len(data.freq) * size, f"{longer}; or merge like rows, or use an m-array"
        limits.check(subject, cells, "rows times occasions", limits.OPEN_CELLS, remedy)

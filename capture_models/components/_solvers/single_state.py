"""One living state: an animal was surely alive between its records, so no path need be summed.

A history is then a count of a few fates in each interval, and all that follows its last record is
one more of them. The work does not grow with the square of the occasions, or with the animals.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from capture_models._shared import Array, Generator, Tensor, pt
from capture_models.components._condition.animals import Animals
from capture_models.components._condition.coded import Coded
from capture_models.components._detection.visit import Chances, at_interval_ends
from capture_models.components._model.units import MOST_POSSIBLE, distinct
from capture_models.components._model.variables import as_data, counted_sum
from capture_models.components._process.process import Process, log_survival
from capture_models.components._solvers.solution import Solution

# A run of this many steps, each of at least exp(_FLOOR), cannot underflow.
_RUN, _FLOOR = 18, -35.0
# So many counts come from a profile for each animal, which fills few of its cells.
_MOSTLY_EMPTY = 15_000
# Below this, the log of a chance that may go negative is replaced by one that goes on falling.
_LEAST = 1e-4
# A log probability below this is that of a fixed 0.
_RULED_OUT = -200
# So many pairs of record and profile may be worked out for each that is needed.
_SPARE_PAIRS = 8
# And so many pairs of fate and interval, for each that a record has.
_SPARE_CELLS = 20
_CAUGHT, _FOUND_DEAD = 1, 2


@dataclass(frozen=True)
class SingleState:
    """Tensors by profile and interval. Without `chances`, nobody looks for the living."""

    animals: Animals
    process: Process
    chances: Chances | None

    @cached_property
    def log_survive(self) -> Tensor:
        return log_survival(self.process, self.animals.intervals)

    @cached_property
    def log_die(self) -> Tensor:
        return _log(-pt.expm1(self.log_survive))

    @cached_property
    def fates(self) -> dict[str, Tensor]:
        """The log probability of each fate that an animal alive at an interval's start may have."""
        fates = {"missed": self.log_survive}
        if self.chances:
            log_p, log_miss = at_interval_ends(self.chances, self.animals)
            fates = {"missed": self.log_survive + log_miss, "caught": self.log_survive + log_p}
        lost_for_good = -pt.expm1(self.log_survive)
        if self.process.report:
            fates["found"] = self.log_die + self.process.report.by_cell()[0]
        elif self.process.recover:
            fates["found"] = self.process.recover.by_cell()[0]
        if "found" in fates:
            lost_for_good -= pt.exp(fates["found"])
        # chi[t] = 1 - S[t] - found[t] + S[t] (1 - p[t + 1]) chi[t + 1]
        chi = sum_backwards(lost_for_good, fates["missed"], 1.0, len(self.animals.intervals))
        fates["never_again"] = _falling_log(chi) if self.process.recover else _log(chi)
        return fates

    @cached_property
    def unmarked(self) -> Tensor:
        """By occasion, being there and not yet caught: w[t + 1] = enter[t + 1] + w[t] (1 - p) S."""
        assert self.chances is not None and self.process.enter is not None
        enter, size = self.process.enter.shares, self.animals.data.n_occasions
        log_stay_unseen = self.chances.log_miss[:, :-1] + self.log_survive
        return pt.maximum(carried_forward(enter, log_stay_unseen, size), 1e-300)


def solve(model: SingleState) -> Solution:
    animals, fates = model.animals, model.fates
    drawn_from = {"survive": pt.exp(model.log_survive)}
    if model.chances:
        drawn_from["capture"] = pt.exp(at_interval_ends(model.chances, animals)[0])
    if "found" in fates:
        drawn_from["report"] = pt.exp(fates["found"] - model.log_die)
    events, log_seen, given_seen = fates_in(animals.histories), None, None
    if model.process.enter is not None:
        assert model.chances is not None
        log_first = pt.log(model.unmarked) + model.chances.log_p
        log_seen = _log(pt.exp(log_first).sum(1))
        fates = {**fates, "first": log_first}
        events["first"] = np.arange(animals.data.n_occasions) == animals.histories.start[:, None]
        given_seen = log_first - log_seen[:, None]
        drawn_from["first"] = pt.exp(given_seen)

    def possible() -> Tensor:
        parts = [_possible(animals, model.fates, given_seen)]
        if given_seen is not None:
            parts.append(given_seen[:, np.flatnonzero(animals.sampled[0])].flatten())
        return pt.concatenate(parts)

    solution = counted(animals, events, fates)
    return replace(solution, log_seen=log_seen, possible=possible, drawn_from=drawn_from)


def fates_in(histories: Coded) -> dict[str, Array]:
    """Whether each row had each fate in each interval."""
    step, last = np.arange(histories.codes.shape[1] - 1), histories.last[:, None]
    at_end, is_known = histories.codes[:, 1:], (step >= histories.start[:, None]) & (step < last)
    found = at_end == _FOUND_DEAD
    is_let_go = (histories.end > histories.last) & ~found.any(1)
    return {
        "missed": is_known & (at_end == 0),
        "caught": is_known & (at_end == _CAUGHT),
        "found": found,
        "never_again": (step == last) & is_let_go[:, None],
    }


def counted(animals: Animals, events: Mapping[str, Array], fates: Mapping[str, Tensor]) -> Solution:
    profile = animals.profiles.index
    apart = [] if animals.constant is None else [animals.constant]
    leaders, cell = distinct(profile, *(events[fate] for fate in fates), *apart)
    totals = [_total(animals.profiles.total(events[fate]), logs) for fate, logs in fates.items()]
    by_row = _by_record if animals.categories else _by_row
    return Solution(
        cell=cell,
        kind=profile[leaders],
        log_joint=by_row({fate: events[fate][leaders] for fate in fates}, fates, profile[leaders]),
        total=pt.add(*totals),
        possible=lambda: pt.zeros(0),
        drawn_from={},
        constant=None if animals.constant is None else animals.constant[leaders],
    )


def _by_row(events: Mapping[str, Array], fates: Mapping[str, Tensor], profile: Array) -> Tensor:
    """Only the fates that a row had are visited, which in a long study are few of its intervals."""
    terms = []
    for fate, logs in fates.items():
        row, step = np.nonzero(events[fate])
        cell = profile[row] * events[fate].shape[1] + step
        times = events[fate][row, step]
        each = logs.ravel()[as_data(cell, "int64", fixed_shape=False)]
        if (times != 1).any():
            each *= as_data(times, fixed_shape=False)
        place = pt.zeros(len(profile))[as_data(row, "int64", fixed_shape=False)]
        terms.append(pt.inc_subtensor(place, each))
    return pt.add(*terms)


def _by_record(events: Mapping[str, Array], fates: Mapping[str, Tensor], profile: Array) -> Tensor:
    """The same where a record has a copy in many profiles: all pairs are one matrix product."""
    leaders, record = distinct(*events.values())
    profiles = profile.max() + 1
    counts = np.hstack([events[fate][leaders] for fate in fates])
    is_sparse = counts.size > _SPARE_CELLS * np.count_nonzero(counts)
    if is_sparse or len(leaders) * profiles > _SPARE_PAIRS * len(profile):
        return _by_row(events, fates, profile)
    pairs = counted_sum(counts, pt.concatenate(list(fates.values()), axis=1).T)
    return pairs.ravel()[as_data(record * profiles + profile, "int64")]


def _total(counts: Array, logs: Tensor) -> Tensor:
    """From the animals that had a fate, by profile and interval."""
    if 3 * counts.size < _MOSTLY_EMPTY:
        return (as_data(counts) * logs).sum()
    filled = np.flatnonzero(counts)
    weights = as_data(counts.ravel()[filled], fixed_shape=False)
    return (weights * logs.ravel()[as_data(filled, "int64", fixed_shape=False)]).sum()


def _possible(animals: Animals, fates: Mapping[str, Tensor], log_first: Tensor | None) -> Tensor:
    """Cells of the m-array and of the table of recoveries, filled or not, for the releases made.

    If the model gives the chance of each first capture, a release could have come at any of those.
    """
    histories, step = animals.histories, np.arange(animals.histories.codes.shape[1])
    let_go = (histories.codes == _CAUGHT) & (step < histories.end[:, None])
    is_release = animals.profiles.total(let_go) > 0
    looked = np.zeros_like(is_release)
    looked[:, : animals.data.n_occasions] = animals.sampled[animals.profiles.leaders]
    could_release = is_release if log_first is None else is_release | looked
    could = {"caught": (_CAUGHT, looked), "found": (_FOUND_DEAD, np.ones_like(looked))}
    rng, parts = np.random.default_rng(0), []
    for code, is_open in (could[fate] for fate in could if fate in fates):
        profile, release, again = _some_cells(rng, could_release, is_open)
        codes = (step == release[:, None]) + code * (step == again[:, None])
        others = Coded(codes, release, again, profile, np.ones(len(codes)))
        logs = _by_row(fates_in(others), fates, profile)
        if log_first is not None:  # a fixed value may rule that first capture out
            is_made = is_release[profile, release]
            logs = pt.switch(is_made | (log_first[profile, release] > _RULED_OUT), logs, 0.0)
        parts.append(logs)
    return pt.concatenate(parts)


def _some_cells(rng: Generator, is_release: Array, is_open: Array) -> tuple[Array, Array, Array]:
    """A sample of the profiles, releases and later open occasions, without listing them all."""
    open_so_far = np.cumsum(is_open).reshape(is_open.shape)
    later = ((open_so_far[:, -1:] - open_so_far) * is_release).ravel()
    ends = np.cumsum(later)
    number = rng.choice(ends[-1], min(ends[-1], MOST_POSSIBLE), replace=False)
    cell = np.searchsorted(ends, number, side="right")
    again = np.flatnonzero(is_open)[open_so_far.ravel()[cell] + number - (ends - later)[cell]]
    return *np.divmod(cell, is_open.shape[1]), again % is_open.shape[1]


def carried_forward(added: Tensor, log_carry: Tensor, occasions: int) -> Tensor:
    """x[t + 1] = added[t + 1] + carry[t] x[t] along the last axis, from x[0] = added[0]."""
    later = sum_backwards(added[:, :0:-1], log_carry[:, ::-1], added[:, :1], occasions - 1)
    return pt.concatenate([added[:, :1], later[:, ::-1]], axis=1)


def sum_backwards(now: Tensor, log_carry: Tensor, end: Tensor, size: int) -> Tensor:
    """x[t] = now[t] + carry[t] x[t + 1] along the last axis, where x[size] is `end`."""
    log_carry = pt.maximum(log_carry, _FLOOR)
    count = -(-size // _RUN)
    length = -(-size // count)
    if count > 1:  # each run becomes a row, and the last is filled with steps that change nothing
        both = pt.broadcast_arrays(now, log_carry)
        now, log_carry = (_in_runs(x, count, length, size) for x in both)
    reach = pt.exp(log_carry @ np.triu(np.ones((length, length)), 1))
    across = pt.exp(log_carry @ np.ones((length, 1)))
    within = (now * reach) @ np.tril(np.ones((length, length)))
    if count == 1:
        return (within + across * end) / reach
    added, carry = (x.reshape((-1, count)) for x in (within[:, 0], across))
    after = _after_each_run(added, carry, end, count).reshape((-1, 1))
    whole = ((within + across * after) / reach).reshape((-1, count * length))[:, :size]
    return pt.specify_shape(whole, (both[0].type.shape[0], size))


def _in_runs(x: Tensor, count: int, length: int, size: int) -> Tensor:
    filled = pt.concatenate([x, pt.zeros_like(x[:, : count * length - size])], axis=1)
    return filled.reshape((-1, length))


def _after_each_run(added: Tensor, carry: Tensor, end: Tensor, count: int) -> Tensor:
    """The same recursion between whole runs. Each round doubles the runs that are counted."""
    x = pt.concatenate([added[:, 1:], end + pt.zeros_like(added[:, :1])], axis=1)
    carry, span = carry[:, 1:], 1
    while span < count:
        x = pt.inc_subtensor(x[:, :-span], carry * x[:, span:])
        carry, span = carry[:, :-span] * carry[:, span:], 2 * span
    return x


def _log(chance: Tensor) -> Tensor:
    return pt.log(pt.maximum(chance, 1e-300))


def _falling_log(chance: Tensor) -> Tensor:
    """Too high a recovery rate makes chi negative. This log then leads a search back."""
    below = 2 * np.log(_LEAST) - pt.log(2 * _LEAST - pt.minimum(chance, _LEAST))
    return pt.switch(chance > _LEAST, pt.log(pt.maximum(chance, _LEAST)), below)

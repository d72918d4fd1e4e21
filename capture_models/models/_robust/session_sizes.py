"""The number of animals that are present in each session of a robust design."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from capture_models._shared import Array, Generator, Kind, Tensor, pt, warn
from capture_models.components._classes.classes import sum_over_classes
from capture_models.components._classes.visible import Visible
from capture_models.components._compose import Composed
from capture_models.components._detection.session import Session, session_chances
from capture_models.components._guards.identification import check_bounded
from capture_models.components._model.built import Abundance, BuiltModel, rate_named
from capture_models.components._model.variables import as_data, axis, draw_exactly, record
from capture_models.components._parameters.rate import group_axis
from capture_models.components._process.lost import share_removed
from capture_models.components._process.process import Process
from capture_models.components._size import prior as size_prior
from capture_models.components._size.by_profile import Roll, SizeByProfile
from capture_models.components._size.census import Census
from capture_models.components._size.hidden_paths import Tally
from capture_models.components._size.tails import profile_tails
from capture_models.components._solvers.entering import Arrivals, accumulated
from capture_models.components._solvers.many_states import arrivals_of, chain_of
from capture_models.errors import ModelError
from capture_models.models._robust.catches import Catches, CountOfCatches
from capture_models.observations._histories.captures import sessions_of

_SHARE = 'let the sessions share what they know of p, as with p="~(1|session)"'


@dataclass(frozen=True)
class _Counter:
    """How the animals that are here are drawn, by group, session and state."""

    draw: Callable[..., Array]  # from a generator and draws of the parameters
    parameters: list[Tensor]
    log_q: Tensor  # of each catch


def session_sizes(
    built: Composed, catches: Catches, process: Process, session: Session
) -> Abundance:
    """Record N, and its parts by any groups and states. A session with no catch has none."""
    if built.priors["N"].name != "Jeffreys":
        raise ModelError(
            "In a robust design N takes only its default prior, and cannot be fixed. For one "
            'session, use "closed" with data.session(label).'
        )
    animals, (state, when) = catches.animals, catches.state_and_session
    levels, group = catches.groups()
    if process.enter is None:
        counter = _given_release(built, catches, process, group)
    else:
        counter = _with_entry(built, catches, process, session, group)
    counted, when = np.unique(when, return_inverse=True)
    states = np.flatnonzero(animals.observable)

    def count(rng: Generator, *values: Array) -> list[Array]:
        here = counter.draw(rng, *values)[:, :, counted][..., states]
        return [size_prior.as_counts(here)]

    warned = size_prior.with_warning(count, "a Jeffreys prior is improper and has no draws")
    shape = len(levels), len(counted), len(states)
    (sizes,) = draw_exactly("N", count, counter.parameters, [shape], "int64", warned)
    dim = axis("session", [sessions_of(catches.visits.data).labels[i] for i in counted], "N")
    record("N", sizes.sum((0, 2)), [dim])
    sure = catches.total(catches.weights(only_sure=True))
    seen = catches.total(catches.weights())
    parts = {"N": CountOfCatches.in_cells((when,), shape[1:2], seen)}
    if len(levels) > 1:
        record("N_group", sizes.sum(2), [group_axis(levels), dim])
        parts["N_group"] = CountOfCatches.in_cells((group[catches.row], when), shape[:2], sure)
    if animals.states:
        names = [animals.states[i] for i in states.tolist()]
        record("N_state", sizes.sum(0).T, [axis("state", names, "observable"), dim])
        where = np.searchsorted(states, state), when
        parts["N_state"] = CountOfCatches.in_cells(where, (len(states), len(counted)), seen)
    _warn_of_empty(catches, counted, parts)
    return Abundance("N", seen, counter.log_q, parts=parts, members=catches.members(built))


def _given_release(built: Composed, catches: Catches, process: Process, group: Array) -> _Counter:
    """Those caught, the marked that were missed, and the unmarked that were.

    Under Jeffreys' prior on the unmarked, each one caught stands for NegBin(1, p*) more.
    """
    animals, visits, roll = catches.animals, catches.visits, Roll(built, catches.animals)
    log_q, (state, session) = catches.log_q(built, None), catches.state_and_session
    first = catches.of_record[catches.is_first][roll.rows]
    newly_caught = Tally(np.arange(len(first)), first, len(first), (len(catches),))
    shape = int(group.max()) + 1, visits.n_sessions, animals.n_states
    cell = np.ravel_multi_index((group[catches.row], session, state), shape)
    by_cell = Tally(np.arange(len(catches)), cell, len(catches), shape)
    census = None
    if process.survive:
        chain = chain_of(animals, process, session_chances(animals, visits, built.log_seen))
        census = Census(animals, roll, chain, group=group[animals.profiles.leaders])

    def draw(rng: Generator, log_q: Array, chance: Array, *chain: Array) -> Array:
        weights = roll.draw(rng, chance)
        new = np.broadcast_to(newly_caught(weights), log_q.shape)
        unmarked = size_prior.unseen(rng, built.priors["N"], new, log_q)
        missed = by_cell(size_prior.as_counts(unmarked.clip(max=size_prior.LARGEST / len(catches))))
        if census is None:
            return np.asarray(by_cell(new) + missed)
        return np.asarray(census.draw(rng, chain, weights).present[..., : shape[2]] + missed)

    return _Counter(draw, [log_q, roll.chance, *(census.parameters if census else ())], log_q)


def _with_entry(
    built: Composed, catches: Catches, process: Process, session: Session, group: Array
) -> _Counter:
    """Every animal, seen or not, is followed from its arrival."""
    assert process.enter is not None and process.survive is not None
    animals = catches.animals
    chances = session_chances(animals, catches.visits, built.log_seen)
    chain = chain_of(animals, process, chances)
    arrivals = arrivals_of(animals, process.enter, chances, chain)
    # The wall that holds growth above survival is soft.
    arrivals = Arrivals(pt.maximum(arrivals.shares, 0), arrivals.missed)
    visible = _of_all_arrivals(built.visible, arrivals.shares.sum((1, 2)))
    whole = SizeByProfile("N", replace(built, visible=visible), animals)
    census = Census(animals, whole.roll, chain, arrivals, group[animals.profiles.leaders])
    given = len(whole.parameters)

    def draw(rng: Generator, *values: Array) -> Array:
        weights, unseen = whole.draw(rng, values[:given])
        return census.draw(rng, values[given:], weights, unseen).present[..., : animals.n_states]

    removed = share_removed(animals, session, [process.survive, process.enter.rates[0]])
    in_chain = (removed[..., None] * np.eye(animals.n_states, chain.transition.type.shape[-1])).sum(
        2
    )
    present = accumulated(arrivals.shares, (1 - in_chain[..., None]) * chain.transition)
    return _Counter(draw, [*whole.parameters, *census.parameters], catches.log_q(built, present))


def _of_all_arrivals(visible: Visible, ever_present: Tensor) -> Visible:
    """With chances and shares among all that were ever present, and not for each at the start."""
    log_ever = pt.log(ever_present)
    visible = replace(visible, log_seen=visible.log_seen - log_ever)
    if visible.log_weight is None:
        return visible
    log_weight = visible.log_weight + log_ever[as_data(visible.profiles, "int64")]
    return replace(visible, log_weight=log_weight - sum_over_classes(log_weight)[:, None])


def _warn_of_empty(catches: Catches, counted: Array, parts: dict[str, CountOfCatches]) -> None:
    visits = catches.visits
    sampled = np.flatnonzero((visits.occasion >= 0).any(1))
    if empty := [str(sessions_of(visits.data).labels[i]) for i in np.setdiff1d(sampled, counted)]:
        warn(
            f"Nobody was caught in session {', '.join(empty)}, so that has no N. If nobody looked, "
            'write "." for its occasions.',
            Kind.EMPTY_OCCASION,
        )
    for name, part in {"N_group": "group", "N_state": "state"}.items():
        if name in parts and len(np.unique(parts[name].cell)) < np.prod(parts[name].shape):
            warn(
                f"Nobody was caught of some {part} in some session, so its unmarked animals may "
                f"be counted as none, and N may be too low there. Merge the rare {part}s.",
                Kind.EMPTY_OCCASION,
            )


def check_sizes(catches: Catches, built: BuiltModel) -> BuiltModel:
    """Warn if the data do not bound some N, and add each one's tail."""
    visits, abundance, drop = catches.visits, built.abundance, check_bounded(built, _SHARE)
    assert abundance is not None
    # An animal whose kind is not sure may belong elsewhere, and so holds no tail down.
    weights, kinds = catches.weights(only_sure=True), visits.kind[catches.leader]
    captures = (visits.caught * weights[:, None]).ravel()
    caught = np.bincount(visits.index[visits.kind].ravel(), captures, len(visits.design.rows))
    # A marked animal that is caught again holds p up, as a recapture within the session does.
    index, is_first = visits.index[kinds], visits.unmarked[kinds] > 0
    first = np.where(is_first, index, index[np.arange(len(index)), is_first.argmax(1), None])
    new = catches.total(weights * catches.is_first)
    known, remedy = rate_named(built, "p").known, f"Or {_SHARE}."
    tails = profile_tails("N", built.priors, first, caught, new, drop, known, remedy)
    by_count = {}
    for name, count in abundance.parts.items():
        assert isinstance(count, CountOfCatches)
        least = np.full(np.prod(count.shape), np.inf)
        np.minimum.at(least, count.cell, tails)
        by_count[name] = least.tolist()
    abundance = replace(abundance, tail=float(tails.min()), group_tails=by_count)
    return replace(built, abundance=abundance)

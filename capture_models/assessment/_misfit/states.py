"""Tests for a multistate model: those of any open population, and more of the states."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from capture_models._formulas.parse import Formula
from capture_models._shared import Array
from capture_models.assessment._misfit import first_states, formulas, replicates, survival
from capture_models.assessment._misfit.battery import Cause, Check, Outcome, in_blocks, run
from capture_models.assessment._records import live_records
from capture_models.components._model.checks import StateChecks
from capture_models.inference._posterior import Posterior
from capture_models.observations import _has as has

_Tests: TypeAlias = tuple[list[Check], Callable[[Array], dict[str, Array]]]


def outcomes(fit: Posterior, allowed: StateChecks) -> list[Outcome]:
    has_entry = fit.built.abundance is not None and len(fit.data.states) > 1
    checks, statistics = (_with_entry if has_entry else of_states)(fit, allowed)
    battery = survival.battery(fit, allowed, statistics)
    fitted = [*battery.fitted, first_states.ENTERING] if has_entry else battery.fitted
    return run(replace(battery, checks=[*battery.checks, *checks], fitted=fitted))


def of_states(fit: Posterior, allowed: StateChecks, study: Array | None = None) -> _Tests:
    """The tests that states add, and their statistics of the live records.

    `study` holds the study's own as one replicate, if they are not its units' values.
    """
    study = _records(fit) if study is None else study
    checks, statistics = _of_marked(fit, allowed, study)
    if len(fit.data.states) == 1 or not has.unknown_states(fit.data):
        return checks, statistics
    more, of_first = first_states.tests(fit, allowed.formula("initial"), study)
    return [*checks, *more], lambda y: statistics(y) | of_first(y)


def _with_entry(fit: Posterior, allowed: StateChecks) -> _Tests:
    """The same where the model says when, and in which state, animals are first caught."""
    (checks, statistics), size = _of_marked(fit, allowed, _records(fit)), len(fit.data.states)
    checks += first_states.entry_checks(fit, allowed.formula("entry"))
    return checks, lambda y: statistics(y) | first_states.entry_statistics(y, size)


def _of_marked(fit: Posterior, allowed: StateChecks, study: Array) -> _Tests:
    size, given = len(fit.data.states), {x: allowed.formula(x) for x in ("phi", "p", "psi")}
    usual = _shares(_pairs(study, size)[..., 1:].sum(1))
    return _checks(fit, given) if size > 1 else [], lambda y: _statistics(y, size, usual)


def _records(fit: Posterior) -> Array:
    return live_records(fit.data, replicates.observed_units(fit))


def _shares(counts: Array) -> Array:
    return counts / np.maximum(counts.sum(-1, keepdims=True), 1)


def _pairs(y: Array, size: int) -> Array:
    """By replicate, interval, known state at its start, and code at its end: 0 or a state."""
    replicate, animal, when = np.nonzero(
        (y[..., :-1] > 0) & (y[..., :-1] <= size) & (y[..., 1:] <= size)
    )
    shape = len(y), y.shape[2] - 1, size, size + 1
    cells = replicate, when, y[replicate, animal, when] - 1, y[replicate, animal, when + 1]
    return np.bincount(np.ravel_multi_index(cells, shape), minlength=np.prod(shape)).reshape(shape)


def _statistics(y: Array, size: int, usual: Array) -> dict[str, Array]:
    """Counts less what the replicate's own shares predict. `usual` are the study's moves."""
    pairs = _pairs(y, size)
    moves, released = pairs[..., 1:], pairs.sum(3)
    again, shares = moves.sum(3), _shares(moves.sum(1))
    stayed = np.diagonal(moves - again[..., None] * shares[:, None], axis1=2, axis2=3)
    returning = again.sum(2, keepdims=True) / np.maximum(released.sum(2, keepdims=True), 1)
    return {
        "moves": (moves - again[..., None] * usual).sum(1).reshape(len(y), -1),
        "moves by time": in_blocks(stayed.sum(2)),
        "states": (again - released * returning).sum(1),
        "memory": _returns(y, size)[:, None],
    }


def _returns(y: Array, size: int) -> Array:
    """How much more often than by chance an animal is next seen where it was seen before.

    Animals are compared only with others in the same state on the same occasion, since pooling
    those can hide memory. The surplus is over its own sd (Mantel and Haenszel's way), so that it
    is not overstated where moves are rare.
    """
    replicate, animal, when = np.nonzero((y > 0) & (y <= size))
    state, who = y[replicate, animal, when] - 1, replicate * y.shape[1] + animal
    middle = 1 + np.flatnonzero(who[:-2] == who[2:])
    before, after = state[middle - 1], state[middle + 1]
    shape = len(y), y.shape[2], size
    table = np.ravel_multi_index((replicate[middle], when[middle], state[middle]), shape)
    came, went = (
        np.bincount(table * size + x, minlength=np.prod(shape) * size).reshape(len(y), -1, size)
        for x in (before, after)
    )
    # The moments of the number of matches, if each table's futures are shuffled among its pasts.
    animals, pairs = came.sum(2).clip(1), came * went.astype(float)
    expected = pairs.sum(2) / animals
    variance = pairs.sum(2) + expected**2 - (pairs * (came + went)).sum(2) / animals
    surplus = np.bincount(replicate[middle], before == after, len(y)) - expected.sum(1)
    return surplus / np.sqrt((variance / (animals - 1).clip(1)).sum(1).clip(1e-9))


def _memory(fit: Posterior, moves: str) -> Cause:
    return Cause(
        "memory. Where an animal goes depends on where it was before, and not only on where it is, "
        f"as when animals return to a site of their own. {moves} is then an average over animals",
        advice=formulas.covariate_advice(fit, [moves]),
        wants_c_hat=True,
    )


def _checks(fit: Posterior, given: dict[str, Formula]) -> list[Check]:
    def check(name: str, statistic: str, text: str, **wider: str) -> Check:
        return Check(name, statistic, "together", lambda _: Cause.mended_by(fit, text, **wider))

    psi = given["psi"]
    checks = [Check("memory", "memory", "worst", lambda _: _memory(fit, psi.name))]
    if alike := [x for x in ("phi", "p") if "state" not in given[x].variables]:
        wider = {given[name].name: formulas.extended(given[name], "state") for name in alike}
        text = "survival or capture differs between the states"
        checks.append(check("differences between states", "states", text, **wider))
    if not formulas.is_free_by_move(psi):
        text = "some moves are commoner than the formula for psi allows"
        checks.append(check("moves", "moves", text, **{psi.name: formulas.with_moves(fit, psi)}))
    if not formulas.is_free_by_time(psi):
        text, by_time = "movement varies over time", formulas.with_time(psi, fit.data)
        checks.append(check("movement over time", "moves by time", text, **{psi.name: by_time}))
    return checks

"""The share of a superpopulation that is first present on each occasion, and in each state."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from capture_models._formulas.balance import square_root
from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula, parse
from capture_models._formulas.profiles import Levels
from capture_models._shared import Array, Tensor, limits, pm, pt
from capture_models.components._condition.animals import Animals
from capture_models.components._model.variables import (
    as_data,
    axis,
    fixed_values,
    record,
    shape_of,
    variable,
)
from capture_models.components._parameters.coefficients import balanced_map, coefficients
from capture_models.components._parameters.declaration import Parameter, coefficients_of
from capture_models.components._parameters.priors import refuse_unused
from capture_models.components._parameters.rate import joined
from capture_models.components._parameters.shares import beside_fixed, dirichlet
from capture_models.components._parameters.standard import ENTRY, ENTRY_INITIAL, ENTRY_SIGMA2
from capture_models.errors import ModelError
from capture_models.observations import _has as has
from capture_models.priors import Prior, Priors
from capture_models.priors._resolve import check_length

ENTRY_COEF = replace(
    coefficients_of(ENTRY), prior=Prior("Normal", mu=0, sigma=ENTRY.coefficient_sd, balanced=True)
)


ENTRY_STATE = Parameter(
    "entry_state", "the states' shares at the start, and among recruits", "shares", about="model"
)


def read_entry(text: str, data: Any) -> Formula:
    """Without a bare `state`, since each state has its own share of the arrivals anyway."""
    formula = parse(ENTRY.name, text)
    if not has.states(data):
        return formula
    terms = [() if [x.name for x in term] == ["state"] else term for term in formula.terms]
    return replace(formula, terms=tuple(sorted(dict.fromkeys(terms), key=len)))


def entry_design(formula: Formula, animals: Animals) -> Design:
    """Its slots go by state, if it has that, and then by the end of each interval."""
    later, factors = np.arange(1, animals.data.n_occasions), {}
    if animals.states and "state" in formula.variables:
        factors["state"] = Levels(np.repeat(range(animals.n_states), len(later)), animals.states)
        later = np.tile(later, animals.n_states)
    always = np.ones((len(animals.rows), len(later)), bool)
    return Design(formula, animals.profiles.scope(formula, later, always, factors))


def entry_parameters(design: Design, given: Priors, animals: Animals) -> list[Parameter]:
    """Those that this formula has. ENTRY itself is one only if the user gives it a prior."""
    formula, keys = design.formula, given if isinstance(given, Mapping) else {}
    if formula.random:
        raise ModelError(f'{formula}: entry takes no random effect. Use "~time".')
    is_free = design.is_saturated and "time" in formula.variables and ENTRY_COEF.name not in keys
    if is_free and ENTRY.name in keys and not animals.states:
        needed = [ENTRY]
    elif is_free and animals.data.n_occasions > 2:  # a single interval takes all the later entries
        needed = [ENTRY_INITIAL, ENTRY_SIGMA2]
    else:
        needed = [ENTRY_INITIAL, ENTRY_COEF]
    if animals.n_states > 1:
        needed.append(ENTRY_STATE)
    possible = [x.name for x in (ENTRY_INITIAL, ENTRY_SIGMA2, ENTRY_COEF, ENTRY)]
    refuse_unused(keys, formula, possible, [x.name for x in needed])
    return needed


def without_idle_coefficients(
    priors: dict[str, Prior], design: Design, data: Any
) -> dict[str, Prior]:
    if _varying_terms(design, data.n_occasions - 1).any():
        return priors
    return {key: prior for key, prior in priors.items() if key != ENTRY_COEF.name}


def too_many_entries(design: Design, data: Any) -> str:
    """Why a rate of entry for each occasion would take too long to sample, if it would."""
    if not (design.is_saturated and "time" in design.formula.variables):
        return ""
    remedy = 'Use entry="~1" or a smooth entry="~ns(trend, df=4)", or read longer occasions'
    subject, most = f"{design.formula} has a rate for each of", limits.FREE_ENTRIES
    return limits.message(subject, data.n_occasions, "occasions", most, remedy)


def entry_shares(design: Design, priors: Mapping[str, Prior], animals: Animals) -> Tensor:
    """Add `entry`, and return it by profile and occasion, and then by any of several states."""
    data, size = animals.data, animals.data.n_occasions
    # Profiles whose rows of the design are the same share their entries.
    index, leaders, kind = np.unique(design.index, axis=0, return_index=True, return_inverse=True)
    within = ["time", "state", *design.changing] if animals.states else ["time"]
    names = [name for name in design.grid()[1] if name not in within]
    groups = design.cells(names).iloc[leaders * index.shape[1]]
    dims = [axis(", ".join(names), joined(groups))] if len(index) > 1 else []
    state = [axis("state", animals.states)] if animals.states else []
    fixed = fixed_values("entry", [*dims, *state, "occasion"], "probability")
    if "entry" in priors:
        shares = dirichlet("entry", priors["entry"], [*dims, axis("occasion", data.labels)], fixed)
        return shares.reshape((len(index), size))[kind.ravel()]

    initial = variable("entry_initial", priors["entry_initial"], dims).reshape((len(index), 1))
    timed_by = [*dims, *state] if index.shape[1] >= size else dims
    later = _timing(design, priors, index.reshape(-1, size - 1), timed_by, np.diff(data.times))
    if animals.n_states > 1:
        whole = _by_state(priors[ENTRY_STATE.name], initial, later, dims, state[0], size)
    else:
        whole = pt.concatenate([initial, (1 - initial) * later], axis=1)
    by_group = fixed.reshape(*shape_of(dims), -1)
    whole = beside_fixed("entry", whole.reshape(by_group.shape), by_group)
    shares = record("entry", whole.reshape(fixed.shape), [*dims, *state, "occasion"])
    if animals.n_states == 1:
        return shares.reshape((len(index), size))[kind.ravel()]
    shares = shares.reshape((len(index), animals.n_states, size))[kind.ravel()]
    return pt.specify_shape(shares.transpose(0, 2, 1), (len(kind), size, animals.n_states))


def _timing(
    design: Design, priors: Mapping[str, Prior], index: Array, dims: list[str], intervals: Array
) -> Tensor:
    """The shares of the recruits that arrive in each interval, for each row of `index`."""
    if "entry_sigma2" in priors:
        rates = _free_log_rates(priors["entry_sigma2"], dims, len(intervals)).reshape(index.shape)
    elif "entry_coef" in priors:
        rates = _log_rates(priors["entry_coef"], design, index)
    else:
        rates = pt.zeros(index.shape)
    rates += as_data(np.log(intervals) + design.offset(design.rows)[index])
    later = pt.exp(rates - rates.max(1, keepdims=True))
    return later / later.sum(1, keepdims=True)


def _by_state(
    prior: Prior, initial: Tensor, later: Tensor, groups: list[str], state: str, occasions: int
) -> Tensor:
    """By group, state and occasion. `later` has a row for each group, or each group and state."""
    dims = [*groups, axis("entrants", ["at the start", "recruits"]), state]
    shares = dirichlet(
        ENTRY_STATE.name, prior, dims, fixed_values(ENTRY_STATE.name, dims, "probability")
    )
    count, size = int(np.prod(shape_of(groups))), shape_of([state])[0]
    shares = shares.reshape((count, 2, size))
    at_start, recruits = initial * shares[:, 0], (1 - initial) * shares[:, 1]
    later = recruits[..., None] * later.reshape((count, -1, occasions - 1))
    return pt.concatenate([at_start[..., None], later], axis=2)


def _free_log_rates(prior: Prior, dims: list[str], intervals: int) -> Tensor:
    """Normal(0, sigma2) about a trend. With sigma2 integrated out, they are a multivariate t."""
    if prior.name != "InverseGamma" or "alpha" not in prior.parameters:
        raise ModelError(
            "This model integrates entry_sigma2 out, so it needs an InverseGamma prior given by "
            f"alpha and beta, not {prior}."
        )
    check_length("entry_sigma2", prior, 1)
    alpha, beta = prior.parameters["alpha"], prior.parameters["beta"]
    # Shares sum to one, so only contrasts matter. These are cosines, the first of them a trend.
    order, step = np.arange(1, intervals), np.arange(intervals) + 0.5
    basis = np.sqrt(2 / intervals) * np.cos(np.pi * np.outer(order, step) / intervals)
    scale = np.sqrt(beta / alpha * np.where(order == 1, 1 + intervals, 1))
    dims = [*dims, axis("entry_wave", order.tolist())]
    shape = shape_of(dims)
    contrast = pm.MvStudentT(
        "entry_contrast",
        nu=2 * alpha,
        mu=np.zeros(len(order)),
        chol=np.diag(scale),
        shape=shape,
        dims=tuple(dims),
    )
    return contrast.reshape((int(np.prod(shape[:-1])), len(order))) @ as_data(basis)


def _varying_terms(design: Design, intervals: int) -> Array:
    """Shares sum to one, so a term that is constant over time cancels."""
    return np.ptp(design.matrix(design.rows)[design.index.reshape(-1, intervals)], axis=1).any(0)


def _log_rates(prior: Prior, design: Design, index: Array) -> Tensor:
    """Log rates of entry that follow a formula."""
    matrix, varies = design.matrix(design.rows)[index], _varying_terms(design, index.shape[1])
    term = [axis("entry_term", np.array(design.labels)[varies].tolist())]
    balanced = square_root(balanced_map(design, prior)[varies])
    to_user = design.to_user[varies][:, varies] @ balanced
    standard = coefficients("entry_coef", prior, to_user, term).standard
    columns = matrix[..., varies].reshape(index.size, -1) @ balanced
    return (as_data(columns) @ standard).reshape(index.shape)

"""The share of a superpopulation that is first present on each occasion."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from capture_models._formulas.balance import square_root
from capture_models._formulas.design import Design
from capture_models._shared import Array, Tensor, limits, pm, pt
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
from capture_models.observations import CaptureHistories
from capture_models.priors import Prior, Priors
from capture_models.priors._resolve import check_length

ENTRY_COEF = replace(
    coefficients_of(ENTRY), prior=Prior("Normal", mu=0, sigma=ENTRY.coefficient_sd, balanced=True)
)


def entry_parameters(design: Design, given: Priors) -> list[Parameter]:
    """Those that this formula has. ENTRY itself is one only if the user gives it a prior."""
    formula, keys = design.formula, given if isinstance(given, Mapping) else {}
    if formula.random:
        raise ModelError(f'{formula}: entry takes no random effect. Use "~time".')
    is_free = design.is_saturated and "time" in formula.variables and ENTRY_COEF.name not in keys
    if is_free and ENTRY.name in keys:
        needed = [ENTRY]
    elif is_free and len(design.index.T) > 1:  # a single interval takes all the later entries
        needed = [ENTRY_INITIAL, ENTRY_SIGMA2]
    else:
        needed = [ENTRY_INITIAL, ENTRY_COEF]
    possible = [x.name for x in (ENTRY_INITIAL, ENTRY_SIGMA2, ENTRY_COEF, ENTRY)]
    refuse_unused(keys, formula, possible, [x.name for x in needed])
    return needed


def without_idle_coefficients(priors: dict[str, Prior], design: Design) -> dict[str, Prior]:
    if _varying_terms(design).any():
        return priors
    return {key: prior for key, prior in priors.items() if key != ENTRY_COEF.name}


def too_many_entries(design: Design, data: CaptureHistories) -> str:
    """Why a rate of entry for each occasion would take too long to sample, if it would."""
    if not (design.is_saturated and "time" in design.formula.variables):
        return ""
    remedy = 'Use entry="~1" or a smooth entry="~ns(trend, df=4)", or read longer occasions'
    subject, most = f"{design.formula} has a rate for each of", limits.FREE_ENTRIES
    return limits.message(subject, data.n_occasions, "occasions", most, remedy)


def entry_shares(design: Design, priors: Mapping[str, Prior], data: CaptureHistories) -> Tensor:
    """Add `entry`, and return it by profile and occasion."""
    size = data.n_occasions
    # Profiles whose rows of the design are the same share their entries.
    index, kind = np.unique(design.index, axis=0, return_inverse=True)
    names = [name for name in design.grid()[1] if name != "time"]
    groups = design.cells(names).iloc[np.unique(kind, return_index=True)[1] * (size - 1)]
    dims = [axis(", ".join(names), joined(groups))] if len(index) > 1 else []
    fixed = fixed_values("entry", [*dims, "occasion"], "probability")
    if "entry" in priors:
        shares = dirichlet("entry", priors["entry"], [*dims, axis("occasion", data.labels)], fixed)
    else:
        initial = variable("entry_initial", priors["entry_initial"], dims)
        initial = initial.reshape((len(index), 1))
        if "entry_sigma2" in priors:
            rates = _free_log_rates(priors["entry_sigma2"], dims, size - 1).reshape(index.shape)
        elif "entry_coef" in priors:
            rates = _log_rates(priors["entry_coef"], design, index)
        else:
            rates = pt.zeros(index.shape)
        rates += as_data(np.log(np.diff(data.times)) + design.offset(design.rows)[index])
        later = pt.exp(rates - rates.max(1, keepdims=True))
        later /= later.sum(1, keepdims=True)
        whole = pt.concatenate([initial, (1 - initial) * later], axis=1)
        whole = beside_fixed("entry", whole.reshape(fixed.shape), fixed)
        shares = record("entry", whole, [*dims, "occasion"])
    return shares.reshape((len(index), size))[kind.ravel()]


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


def _varying_terms(design: Design) -> Array:
    """Shares sum to one, so a term that is constant over time cancels."""
    return np.ptp(design.matrix(design.rows)[design.index], axis=1).any(0)


def _log_rates(prior: Prior, design: Design, index: Array) -> Tensor:
    """Log rates of entry that follow a formula."""
    matrix, varies = design.matrix(design.rows)[index], _varying_terms(design)
    term = [axis("entry_term", np.array(design.labels)[varies].tolist())]
    balanced = square_root(balanced_map(design, prior)[varies])
    to_user = design.to_user[varies][:, varies] @ balanced
    standard = coefficients("entry_coef", prior, to_user, term).standard
    columns = matrix[..., varies].reshape(index.size, -1) @ balanced
    return (as_data(columns) @ standard).reshape(index.shape)

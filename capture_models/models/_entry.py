"""The share of a superpopulation that is first present on each occasion."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from capture_models._formulas.design import Design
from capture_models._types import Array, Tensor
from capture_models.errors import ModelError
from capture_models.models._conjugate import UNIFORM
from capture_models.models._parts import anatomy, axis, datum, record, shape_of, variable
from capture_models.models._rate import joined, keep_only
from capture_models.observations import CaptureHistories
from capture_models.priors import Prior, _check_length

ENTRY_PRIORS = {
    "entry_initial": UNIFORM,
    "entry_sigma2": ("positive", Prior("InverseGamma", alpha=2, beta=0.4)),
    "entry_coef": ("real", Prior("Normal", mu=0, sigma=1.5)),
    "entry": ("shares", Prior("Dirichlet", a=1)),  # used only if the user gives one
}


def entry_shares(
    design: Design, given: Mapping[str, Prior] | None, data: CaptureHistories
) -> Tensor:
    """Add `entry`, and return it by profile and occasion."""
    formula, size = design.formula, data.n_occasions
    if formula.random:
        raise ModelError(f'{formula}: entry takes no random effect. Use "~time".')
    wanted = _wanted_priors(design, given or {})
    keep_only(formula, given, ENTRY_PRIORS, wanted)
    # Profiles whose rows of the design are the same share their entries.
    index, kind = np.unique(design.index, axis=0, return_inverse=True)
    names = [name for name in design.grid()[1] if name != "time"]
    groups = design.cells(names).iloc[np.unique(kind, return_index=True)[1] * (size - 1)]
    dims = [axis(", ".join(names), joined(groups))] if len(index) > 1 else []
    if "entry" in wanted:
        shares = _dirichlet("entry", [*dims, "occasion"])
    else:
        initial = variable("entry_initial", anatomy().priors["entry_initial"], dims)
        initial = initial.reshape((len(index), 1))
        if "entry_sigma2" in wanted:
            rates = _free_log_rates(dims, size - 1).reshape(index.shape)
        else:
            rates = _log_rates(design, index)
        rates += datum(np.log(np.diff(data.times)))
        later = pt.exp(rates - rates.max(1, keepdims=True))
        later /= later.sum(1, keepdims=True)
        whole = pt.concatenate([initial, (1 - initial) * later], axis=1)
        shares = record("entry", whole.reshape((*shape_of(dims), size)), [*dims, "occasion"])
    return shares.reshape((len(index), size))[kind.ravel()]


def _wanted_priors(design: Design, given: Mapping[str, Prior]) -> list[str]:
    free = design.is_saturated and "time" in design.formula.variables and "entry_coef" not in given
    if free and "entry" in given:
        return ["entry"]
    # A single interval takes all the later entries.
    several = len(design.index.T) > 1
    return ["entry_initial", "entry_sigma2" if free and several else "entry_coef"]


def _free_log_rates(dims: list[str], intervals: int) -> Tensor:
    """Normal(0, sigma2) about a trend. With sigma2 integrated out, they are a multivariate t."""
    prior = anatomy().priors["entry_sigma2"]
    if prior.name != "InverseGamma" or "alpha" not in prior.parameters:
        raise ModelError(
            "This model integrates entry_sigma2 out, so it needs an InverseGamma prior given by "
            f"alpha and beta, not {prior}."
        )
    _check_length("entry_sigma2", prior, 1)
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
    return contrast.reshape((int(np.prod(shape[:-1])), len(order))) @ datum(basis)


def _dirichlet(name: str, dims: list[str]) -> Tensor:
    shape, weights = shape_of(dims), np.asarray(anatomy().priors[name].parameters["a"], float)
    if weights.shape not in ((), shape[-1:]):
        raise ModelError(
            f"The prior on {name} needs one weight, or one for each of {shape[-1]} {dims[-1]}s."
        )
    return pm.Dirichlet(name, weights + np.zeros(shape[-1]), shape=shape, dims=tuple(dims))


def _log_rates(design: Design, index: Array) -> Tensor:
    known = anatomy()
    matrix = design.matrix(design.rows)[index]
    # Shares sum to one, so a term that is constant over time cancels.
    varies = np.ptp(matrix, axis=1).any(0)
    if not varies.any():
        del known.priors["entry_coef"]
        return pt.zeros(index.shape)
    term = [axis("entry_term", np.array(design.labels)[varies].tolist())]
    standard = variable("entry_coef_standardised", known.priors["entry_coef"], term)
    record("entry_coef", datum(design.to_user[varies][:, varies]) @ standard, term)
    known.reported.append("entry_coef")
    return (datum(matrix[..., varies].reshape(index.size, -1)) @ standard).reshape(index.shape)

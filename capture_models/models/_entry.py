"""The share of a superpopulation that is first present on each occasion."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from capture_models._formulas.design import Design
from capture_models._types import Array, Tensor
from capture_models.errors import ModelError
from capture_models.models._parts import anatomy, axis, datum, record, variable
from capture_models.models._rate import joined, keep_priors
from capture_models.observations import CaptureHistories
from capture_models.priors import Prior


def entry_priors(times: Array) -> dict[str, tuple[str, Prior]]:
    intervals = np.diff(times)
    weights = Prior("Dirichlet", a=np.append(1, intervals / intervals.mean()))
    return {"entry": ("shares", weights), "entry_coef": ("real", Prior("Normal", mu=0, sigma=1.5))}


def entry_shares(
    design: Design, given: Mapping[str, Prior] | None, data: CaptureHistories
) -> Tensor:
    """Add `entry`, and return it by profile and occasion."""
    formula, size, known = design.formula, data.n_occasions, anatomy()
    if formula.random:
        raise ModelError(f'{formula}: entry takes no random effect. Use "~time".')
    direct = (
        design.is_saturated and "time" in formula.variables and "entry_coef" not in (given or {})
    )
    keep_priors(design, given, direct)
    # Profiles whose rows of the design are the same share their entries.
    index, kind = np.unique(design.index, axis=0, return_inverse=True)
    names = [name for name in design.grid()[1] if name != "time"]
    groups = design.cells(names).iloc[np.unique(kind, return_index=True)[1] * (size - 1)]
    dims = [axis(", ".join(names), joined(groups))] if len(index) > 1 else []
    shape = (len(index), size) if dims else (size,)
    if direct:
        weights = np.asarray(known.priors["entry"].parameters["a"], float)
        if weights.shape not in ((), (size,)):
            raise ModelError(
                f"The prior on entry needs one weight, or one for each of {size} occasions."
            )
        shares = pm.Dirichlet(
            "entry", weights + np.zeros(size), shape=shape, dims=(*dims, "occasion")
        )
    else:
        rates = _log_rates(design, index) + datum(np.log(np.diff(data.times)))
        later = pt.exp(rates - rates.max(1, keepdims=True))
        initial = variable("entry_initial", Prior("Beta", alpha=1, beta=1), dims).reshape(
            (len(index), 1)
        )
        whole = pt.concatenate(
            [initial, (1 - initial) * later / later.sum(1, keepdims=True)], axis=1
        )
        shares = record("entry", whole.reshape(shape), [*dims, "occasion"])
    return shares.reshape((len(index), size))[kind.ravel()]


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

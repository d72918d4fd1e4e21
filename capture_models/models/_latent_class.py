"""A stick-breaking mixture of classes with independent lists (Manrique-Vallier 2016)."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from capture_models._types import Array, Tensor
from capture_models.errors import _check_whole, _warn
from capture_models.models import _size_prior
from capture_models.models._conjugate import UNIFORM
from capture_models.models._needs import UNBOUNDED, lists
from capture_models.models._observe import observe
from capture_models.models._parts import (
    anatomy,
    axis,
    datum,
    draw,
    log_sum_exp,
    logs,
    new_model,
    record,
    variable,
)
from capture_models.models._replicates import first_capture_weights, follow
from capture_models.models._size import sum_out
from capture_models.models._units import animals, distinct, loss_rate
from capture_models.observations import Data
from capture_models.priors import Prior, Priors, _power_at_zero, _resolve


def latent_class(data: Data, priors: Priors = None, *, classes: int = 10) -> pm.Model:
    """Overlapping lists that are independent within each of several unobserved classes.

    ``weight`` and ``p`` are sorted in each draw, the largest class first.

    Parameters
    ----------
    data
        Histories, with a list for an occasion.
    priors
        ``N`` (Jeffreys), ``p`` (Beta(1, 1)) and ``concentration`` (Gamma(0.25, 0.25)).
    classes
        The most classes there may be. Those that the data do not need get little weight.
    """
    _check_whole("classes", classes, 2)
    vague = ("positive", Prior("Gamma", alpha=0.25, beta=0.25))
    resolved = _resolve(priors, N=_size_prior.DEFAULT, p=UNIFORM, concentration=vague)
    data = lists("latent_class", data)
    if data.n_occasions == 2:
        _warn(f"{UNBOUNDED}: two lists cannot show whether they depend on each other. Add a list.")
    # N grows as one class takes nearly all the weight and its p goes to 0 on every list.
    power = np.broadcast_to(np.min(_power_at_zero(resolved["p"])), data.n_occasions).sum()
    tail = _size_prior.tail(resolved["N"], power)
    caught, missed = data.histories == 1, data._present() & (data.histories == 0)
    kinds, cell = distinct(caught, missed)
    loss = loss_rate(data.to_counts())

    def replicate(rng: np.random.Generator, weight: Array, p: Array) -> Array:
        first = (weight[:, None] * first_capture_weights(np.maximum(p, 1e-300))).ravel()
        chosen = rng.choice(first.size, data.n_individuals, p=first / first.sum())
        return follow(rng, chosen % data.n_occasions, p[chosen // data.n_occasions], loss)

    with new_model(["N", "weight", "p", "concentration", "coverage"], resolved, tail) as model:
        dims = [axis("class", range(1, classes + 1)), axis("occasion", data.labels)]
        log_weight = _break_stick(variable("concentration", resolved["concentration"]), classes)
        p = variable("p_unsorted", resolved["p"], dims)
        log_p, log_miss = logs(p)
        log_found = log_sum_exp(log_weight + pt.log1mexp(pt.minimum(log_miss.sum(1), -1e-300)), 0)
        joint = datum(caught[kinds], fixed_shape=False) @ log_p.T
        joint += datum(missed[kinds], fixed_shape=False) @ log_miss.T + log_weight
        weight = pt.exp(log_weight)
        observe(animals(data, cell), log_sum_exp(joint, 1) - log_found, replicate, [weight, p])
        sum_out(resolved["N"], data.n_individuals, pt.log1mexp(pt.minimum(log_found, -1e-300)))
        record("coverage", weight @ p, dims[1:])
        in_order = draw("classes", _sorted, [weight, p], [(classes,), (classes, data.n_occasions)])
        record("weight", in_order[0], dims[:1])
        record("p", in_order[1], dims)
        anatomy().multimodal, anatomy().unjudged = True, ["weight", "p", "concentration"]
    return model


def _break_stick(concentration: Tensor, classes: int) -> Tensor:
    """Log weights. A Beta(1, a) break leaves exp(-E / a), which frees E from a's funnel."""
    dim = axis("break", range(1, classes))
    left = -pm.Exponential("stick", 1, shape=classes - 1, dims=dim) / concentration
    left = pt.clip(left, -1e4, -1e-300)
    return pt.concatenate([pt.log1mexp(left), [0.0]]) + pt.concatenate([[0.0], pt.cumsum(left)])


def _sorted(_: np.random.Generator, weight: Array, p: Array) -> list[Array]:
    order = np.argsort(-weight, axis=1)
    return [np.take_along_axis(weight, order, 1), np.take_along_axis(p, order[..., None], 1)]

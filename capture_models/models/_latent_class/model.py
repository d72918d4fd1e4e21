"""A stick-breaking mixture of classes with independent lists (Manrique-Vallier 2016)."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from capture_models._registry import RegistryEntry
from capture_models._shared import Array, Generator, Kind, Tensor, check_whole, limits, pm, pt, warn
from capture_models.components import _simulating as sim
from capture_models.components._classes.classes import sum_over_classes
from capture_models.components._model import description as words
from capture_models.components._model.built import BuiltModel, Caveats, finish
from capture_models.components._model.checks import ListChecks
from capture_models.components._model.observe import observe
from capture_models.components._model.units import distinct_histories, loss_rate
from capture_models.components._model.variables import (
    as_data,
    axis,
    draw_exactly,
    logs,
    new_model,
    record,
    shape_of,
    variable,
)
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Parameter, Quantity
from capture_models.components._parameters.priors import settle_priors
from capture_models.components._replicates import first_capture_weights, follow
from capture_models.components._size.sum_out import sum_out
from capture_models.components._size.tails import size_tail
from capture_models.errors import ModelError
from capture_models.models._latent_class.stick import break_stick, class_swap
from capture_models.observations import CaptureHistories, Data
from capture_models.observations._needs import lists
from capture_models.priors import Prior, Priors
from capture_models.priors._shapes import power_at_zero

N = replace(standard.N, meaning="the total")
P = replace(standard.PLAIN_P, meaning="the chance of being on each list, by class")
WEIGHT = Quantity("weight", "each class's share", "shares", about="model")
CONCENTRATION = Parameter(
    "concentration",
    "how evenly the classes share the cases",
    "positive",
    about="model",
    prior=Prior("Gamma", alpha=0.25, beta=0.25),
)
COVERAGE = Quantity("coverage", "each list's share of all cases", about="capture", is_plotted=False)


def latent_class(data: Data, priors: Priors = None, *, classes: int = 10) -> "pm.Model":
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
    check_whole("classes", classes, 2, most=limits.CLASSES)
    priors = settle_priors(priors, N, P, CONCENTRATION)
    data = lists("latent_class", data)
    tail = _tail(priors, data.n_occasions)
    caught, missed, units = distinct_histories(data)

    with new_model() as model:
        dims = [axis("class", range(1, classes + 1)), axis("occasion", data.labels)]
        concentration = variable("concentration", priors["concentration"])
        log_weight = break_stick(concentration, classes)
        p = variable("p_unsorted", priors["p"], dims)

        weight, (log_p, log_miss) = pt.exp(log_weight), logs(p)
        log_seen = pt.log1mexp(pt.minimum(log_miss.sum(1), -1e-300))
        log_found = sum_over_classes((log_weight + log_seen)[None])[0]
        joint = as_data(caught, fixed_shape=False) @ log_p.T
        joint += as_data(missed, fixed_shape=False) @ log_miss.T + log_weight
        table = sum_over_classes(joint) - log_found
        likelihood = observe(units, table, _replicator(data), [weight, p])
        log_q = pt.log1mexp(pt.minimum(log_found, -1e-300))
        abundance = sum_out(priors["N"], data.n_individuals, log_q, tail)

        record("coverage", weight @ p, dims[1:])
        _record_in_order(weight, p, dims)

    by_class, swap = ("weight", "p", "concentration"), class_swap(model, concentration, p)
    rates, what = classes * data.n_occasions, "classes times lists"
    slow = limits.message("latent_class has", rates, what, limits.CLASS_RATES, "Lower classes")
    caveats = Caveats(multimodal=True, label_switching=by_class, relabel=swap, too_slow=slow)
    reported = ["N", *by_class, "coverage"]
    return finish(BuiltModel(model, priors, reported, likelihood, abundance, caveats=caveats))


def _tail(priors: Mapping[str, Prior], size: int) -> float:
    """N grows as one class takes nearly all the weight and its p goes to 0 on every list."""
    if size == 2:
        warn(
            "The data do not bound N: two lists cannot show whether they depend on each other. "
            "Add a list.",
            Kind.UNBOUNDED,
        )
    return size_tail(priors["N"], np.full(size, np.min(power_at_zero(priors["p"]))).sum())


def _record_in_order(weight: Tensor, p: Tensor, dims: list[str]) -> None:
    shape = shape_of(dims)
    sorted_weight, sorted_p = draw_exactly("classes", _sorted, [weight, p], [shape[:1], shape])
    record("weight", sorted_weight, dims[:1])
    record("p", sorted_p, dims)


def _sorted(_: np.random.Generator, weight: Array, p: Array) -> list[Array]:
    order = np.argsort(-weight, axis=1)
    return [np.take_along_axis(weight, order, 1), np.take_along_axis(p, order[..., None], 1)]


def _replicator(data: CaptureHistories) -> Callable[..., Array]:
    loss = loss_rate(data.to_counts())

    def replicate(rng: Generator, weight: Array, p: Array) -> Array:
        first = (weight[:, None] * first_capture_weights(np.maximum(p, 1e-300))).ravel()
        chosen = rng.choice(first.size, data.n_individuals, p=first / first.sum())
        return follow(rng, chosen % data.n_occasions, p[chosen // data.n_occasions], loss)

    return replicate


def _simulate(rng: Generator, *, N: int, weight: Any, p: Any) -> sim.Simulated:
    p = sim.probabilities("p", p)
    if p.ndim != 2:
        raise ModelError("p needs a row for each class and a column for each list.")
    sim.study_shape("N", N, p.shape[1])
    kind = rng.choice(len(p), N, p=sim.shares("weight", weight, len(p)))
    return sim.seen_histories(sim.captures(rng, N, p[kind], None)), {}


LATENT_CLASS = RegistryEntry(
    builder=latent_class,
    data=(CaptureHistories,),
    parameters=(
        N,
        WEIGHT,
        P,
        CONCENTRATION,
        COVERAGE,
    ),
    simulator=_simulate,
    checks=lambda classes: ListChecks(),
    no_mle='only its prior limits the number of classes. Use "closed" with a mixture',
    description=words.Description(
        title="a latent-class model of overlapping lists (Manrique-Vallier 2016)",
        assumptions=[
            words.CLOSED,
            words.LINKED,
            "Within each unobserved class of case, the lists are independent.",
            "No class is nearly invisible to all the lists. Only the prior rules that out.",
        ],
    ),
)

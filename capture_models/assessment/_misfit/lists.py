"""Tests for overlapping lists: dependence that the model leaves out."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from capture_models._shared import Array
from capture_models.assessment._misfit import replicates
from capture_models.assessment._misfit.battery import Cause, Check, Outcome, run
from capture_models.components._model.checks import ListChecks
from capture_models.inference._posterior import Posterior
from capture_models.models._loglinear.interactions import Term, is_equal, read_terms

HETEROGENEITY = "heterogeneity. Some cases are likelier on every list, which makes N too low"
# Beyond so many lists, threes of them are too many and too sparse to test.
_MOST_FOR_TRIPLES = 8


def outcomes(fit: Posterior, allowed: ListChecks) -> list[Outcome]:
    labels, equal = fit.likelihood().units.occasions, is_equal(allowed.interactions)
    size, modelled = len(labels), [] if equal else read_terms(allowed.interactions, labels)
    candidates: dict[str, list[Term]] = {"pairs": list(combinations(range(size), 2))}
    if 3 < size <= _MOST_FOR_TRIPLES:
        candidates["triples"] = list(combinations(range(size), 3))
    left_out = {name: [t for t in terms if t not in modelled] for name, terms in candidates.items()}

    def statistics(y: Array) -> dict[str, Array]:
        y = np.ascontiguousarray(np.moveaxis(y == 1, 2, 0))
        found = {name: _overlaps(y, terms) for name, terms in left_out.items() if terms}
        times = y.sum(0)
        found["all pairs"] = (times * (times - 1)).sum(1, keepdims=True)
        return found | {"modelled": _overlaps(y, [*combinations(range(size), 1), *modelled])}

    def check(name: str, title: str) -> Check:
        return Check(
            title, name, "worst", lambda z: _cause(fit, allowed, modelled, left_out[name], z)
        )

    titles = {"pairs": "dependence between lists", "triples": "dependence among three lists"}
    checks = [check(name, titles[name]) for name, terms in left_out.items() if terms]
    if allowed.takes_interactions and not modelled and not equal:
        cause = Cause.mended_by(fit, HETEROGENEITY, interactions="equal")
        checks.append(Check("heterogeneity", "all pairs", "high", lambda _: cause))
    fitted = ["modelled", "all pairs"] if equal else ["modelled"]
    return run(replicates.battery_of(fit, checks, fitted, statistics))


def _overlaps(y: Array, terms: Sequence[Term]) -> Array:
    """The cases on all the lists of each term. The axes of y are list, replicate and case."""
    return np.column_stack([y[list(term)].all(0).sum(1) for term in terms])


def _cause(
    fit: Posterior, allowed: ListChecks, modelled: list[Term], terms: list[Term], z: Array
) -> Cause:
    at, labels = int(np.abs(z).argmax()), fit.likelihood().units.occasions
    *most, last = (str(labels[i]) for i in terms[at])
    text = (
        f"dependence between lists. {', '.join(most)} and {last} share "
        f"{'more' if z[at] > 0 else 'fewer'} cases than this model allows, which biases N"
    )
    order = len(terms[at])
    average = "cm.average_loglinear(data)"
    if order > 2:
        average = f"cm.average_loglinear(data, order={order})"
    if not allowed.takes_interactions:
        return Cause(text, advice=f"Try {average}.")
    interactions = [tuple(labels[i] for i in term) for term in [*modelled, terms[at]]]
    options = fit.options | {"interactions": interactions}
    return Cause(text, fit.name, options, f"{average} weighs every such model.")

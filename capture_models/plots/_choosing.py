"""Which plots suit a result."""

from typing import Any

from capture_models._registry import lookup
from capture_models.inference._maximum.result import Maximum, peak_of
from capture_models.inference._posterior import Posterior
from capture_models.inference._trace import time_of
from capture_models.observations import CaptureHistories
from capture_models.observations._needs import clock_of

# Plots that need no draws, and that only some models have.
OF_ONE_MODEL = ("transitions", "depletion", "density", "detection", "traps")


def labels_of(result: Posterior | Maximum) -> dict[str, dict[str, list[Any]]]:
    """Each reported variable's dimensions, with their labels."""
    if isinstance(result, Maximum):
        return peak_of(result).coords
    trace = result.trace
    return {x: {d: trace.coords[d] for d in trace.dims.get(x, ())} for x in trace.reported}


def timeline(data: Any, kind: str) -> dict[Any, float]:
    """The time of each label on an axis of occasions, intervals or sessions."""
    if kind == "occasion" and isinstance(data, CaptureHistories):
        return dict(zip(data.labels, data.times))
    return dict(zip(*clock_of(data)))


def varying(result: Posterior | Maximum) -> dict[str, dict[str, list[Any]]]:
    """The variables that vary over time, with the labels of each dimension."""
    found = {}
    for name, own in labels_of(result).items():
        # A variable of the user's may have an axis of this name and other labels.
        kind = time_of(name, list(own))
        if kind and set([*own.values()][-1]) <= set(timeline(result.data, kind)):
            found[name] = own
    return found


def main_plot(result: Posterior | Maximum) -> str:
    """The plot that suits the model, if that is not one of a single estimate."""
    first = next(iter(labels_of(result))).rpartition("::")[2]
    if isinstance(result, Posterior):
        if len(result.parts) > 1:
            return ""
        result = result.one_study("This plot")
    own = lookup(result.name).main_plot
    if own and (own != "transitions" or "psi" in labels_of(result)):
        return own
    return "by_occasion" * (first in varying(result))


def usual_plots(result: Posterior | Maximum) -> list[str]:
    """The plots of one study's estimates that are worth keeping."""
    first = "estimates" if isinstance(result, Maximum) else "posterior"
    kinds = [first, *["by_occasion"] * bool(varying(result)), main_plot(result) or first]
    return list(dict.fromkeys([*kinds, *lookup(result.name).more_plots]))

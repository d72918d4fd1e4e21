"""Plots. Each is one call that returns a Matplotlib figure."""

from typing import Any

from capture_models.errors import _check_choice
from capture_models.inference import Fit
from capture_models.plots._chains import rank, trace
from capture_models.plots._curves import design, likelihood
from capture_models.plots._estimates import by_occasion, effect, predictive
from capture_models.plots._posterior import posterior
from capture_models.plots._tables import comparison, sensitivity

__all__ = [
    "by_occasion",
    "comparison",
    "design",
    "effect",
    "likelihood",
    "posterior",
    "predictive",
    "rank",
    "sensitivity",
    "trace",
]


def _of_fit(fit: Fit, kind: str | None, *arguments: Any, **options: Any) -> Any:
    kinds = {x.__name__: x for x in (posterior, trace, rank, by_occasion, effect, predictive)}
    kind = kind or (
        "by_occasion" if fit._by_occasion()[:1] == [fit._trace.reported[0]] else "posterior"
    )
    _check_choice("plot", kind, kinds)
    return kinds[kind](fit, *arguments, **options)

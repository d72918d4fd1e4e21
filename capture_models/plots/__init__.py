"""Plots. Each is one call that returns a Matplotlib figure."""

from typing import Any

from capture_models.errors import _check_choice
from capture_models.inference import Fit
from capture_models.plots._posterior import posterior

__all__ = ["posterior"]


def _of_fit(fit: Fit, kind: str | None, **options: Any) -> Any:
    kinds = {"posterior": posterior}
    _check_choice("plot", kind or "posterior", kinds)
    return kinds[kind or "posterior"](fit, **options)

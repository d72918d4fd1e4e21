"""The plain result of sampling. `Fit` wraps it, and the layers between work on it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import pandas as pd

from capture_models._graph.density import at_draws
from capture_models._numerics.lattice import Lattice
from capture_models._registry import build_compact
from capture_models._shared import Array, Tensor, check_choice, collect
from capture_models.components._built import BuiltModel, Likelihood
from capture_models.errors import ModelError
from capture_models.inference._exact import exact_posterior
from capture_models.inference._summary import summarise
from capture_models.inference._trace import Trace
from capture_models.observations import Data
from capture_models.priors import Prior


@dataclass(frozen=True, eq=False)
class Posterior:
    """What `fit` was given, and the draws. The model itself is built again on demand."""

    name: str
    data: Data
    priors: dict[str, Prior]
    options: dict[str, Any]
    seed: int
    warnings: tuple[str, ...]
    trace: Trace
    versions: dict[str, str] | None = None  # of the libraries that made a loaded fit

    @property
    def all_priors(self) -> dict[str, Prior]:
        """With the defaults of the release that made the fit, which may not be today's."""
        return self.priors | self.trace.priors

    @cached_property
    def lattice(self) -> Lattice | None:
        """The exact posterior of N, if that is what was sampled."""
        if self.trace.sampler != "exact":
            return None
        with collect():
            study = exact_posterior(self.name, self.data, self.all_priors, self.options)
        return study.lattice() if study else None

    @cached_property
    def built(self) -> BuiltModel:
        with collect():
            return build_compact(self.name, self.data, self.all_priors, self.options)

    def likelihood(self, who: str = "This fit") -> Likelihood:
        if self.built.likelihood is None:
            raise ModelError(f"{who} predicts nothing: {self.name} needs whole histories for that.")
        return self.built.likelihood

    def evaluate(self, outputs: Sequence[Tensor], rows: Any = slice(None)) -> list[Array]:
        """Tensors of the built model, at all the draws or some."""
        return at_draws(self.built.model, outputs, {k: x[rows] for k, x in self.trace.flat.items()})

    def summary(self, var_names: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        names = [var_names] if isinstance(var_names, str) else var_names or self.trace.reported
        for name in names:
            check_choice("parameter", name, self.trace.draws)
        return summarise(self.trace, names, level, self.lattice)

    def __getstate__(self) -> dict[str, Any]:
        # What is cached holds closures.
        return {field.name: getattr(self, field.name) for field in fields(self)}


class Fitted:
    """A `Fit`, as the layers below it know it."""

    _posterior: Posterior


def posterior_of(result: Any, who: str = "This") -> Posterior:
    """The plain result within a fit. `who` is the caller, for the error."""
    if not isinstance(result, Fitted | Posterior):
        raise ModelError(
            f"{who} needs a result of cm.fit, not {type(result).__name__}. Fit it with cm.fit."
        )
    return result._posterior if isinstance(result, Fitted) else result

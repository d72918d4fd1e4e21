"""What a posterior holds of the user's own PyMC model, beside the studies in it."""

from dataclasses import dataclass, field

from capture_models._shared import Array, Doubt
from capture_models.errors import ModelError
from capture_models.inference._own_model.assembly import Assembly


@dataclass(frozen=True, eq=False)
class Extension:
    """Marks a posterior that rebuilding its studies by name would not give again."""

    lines: tuple[str, ...] = ()  # the added variables and terms, as PyMC prints them
    terms: tuple[str, ...] = ()  # the names of the added observed variables and potentials
    # Of the added observed variables. The log-likelihood is (chain, draw, ...), unless it is huge.
    observed: dict[str, Array] = field(default_factory=dict)
    log_likelihood: dict[str, Array] = field(default_factory=dict)
    pulls: tuple[Doubt, ...] = ()  # warnings about the priors, for when the model is gone
    assembly: Assembly | None = None  # the model itself, which no file holds

    def needing_model(self, what: str) -> Assembly:
        if self.assembly is None:
            raise ModelError(
                f"{what} needs your own PyMC model, which neither a saved fit nor one study of a "
                "joined fit holds. Build the model again, and call cm.as_fit(fit.idata, model) "
                "on the whole fit."
            )
        return self.assembly

"""A short verdict on a fit."""

from dataclasses import dataclass

import pandas as pd

from capture_models._report import Reported
from capture_models.assessment._prior_influence import prior_influence
from capture_models.inference import Fit
from capture_models.inference._fit import require_fit


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(Reported):
    """What `diagnose` found.

    Attributes
    ----------
    warnings
        Each problem, with its remedy.
    r_hat, ess, divergences
        The largest R-hat, the smallest bulk ESS, and the number of divergent transitions.
    """

    warnings: tuple[str, ...]
    r_hat: float
    ess: float
    divergences: int

    @property
    def ok(self) -> bool:
        """Whether no problem was found."""
        return not self.warnings

    def _sections(self) -> tuple[list[str], pd.DataFrame]:
        count = len(self.warnings)
        verdict = "No problems found." if self.ok else f"{count} problem{'s' * (count > 1)} found."
        figures = (
            f"Largest R-hat {self.r_hat:.3f}, smallest ESS {self.ess:.0f}, {self.divergences} "
            "divergences."
        )
        scope = "Whether the model suits the data is another question: see cm.predictive_check."
        return [verdict, figures, scope], pd.DataFrame()


def diagnose(fit: Fit) -> Diagnosis:
    """Check convergence, identification, bounds on N and dependence on the prior.

    Whether the model suits the data is for `predictive_check` and `goodness_of_fit`.

    Examples
    --------
    >>> import capture_models as cm
    >>> cm.diagnose(cm.fit("castledine", cm.datasets.load("sunfish"), seed=1)).ok
    False
    """
    require_fit("diagnose", fit)
    ess, r_hat = fit._trace.worst()
    return Diagnosis((*fit.warnings, *prior_influence(fit)), r_hat, ess, fit._trace.divergences)

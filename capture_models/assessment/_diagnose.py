"""A short verdict on a fit."""

from dataclasses import dataclass, field

import pandas as pd

from capture_models._report import Reported
from capture_models.assessment._misfit.verdict import CHEAP, Verdict, size, verdict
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
    _verdict: Verdict = field(default_factory=Verdict)

    @property
    def ok(self) -> bool:
        """Whether no problem was found."""
        return not self.warnings

    @property
    def tests(self) -> pd.DataFrame:
        """Each test of the model's assumptions: its ``p_value``, and whether it ``failed``."""
        return self._verdict.table

    @property
    def _untested(self) -> list[str]:
        reason = self._verdict.untested
        return [f"The model's assumptions were not tested: {reason}."] * bool(reason)

    def _sections(self) -> tuple[list[str], pd.DataFrame]:
        count = len(self.warnings)
        found = "No problems found." if self.ok else f"{count} problem{'s' * (count > 1)} found."
        figures = (
            f"Largest R-hat {self.r_hat:.3f}, smallest ESS {self.ess:.0f}, {self.divergences} "
            "divergences."
        )
        rows = {
            x.name: ("< 0.001" if x.p_value < 0.001 else f"{x.p_value:.3f}", "fails" * x.failed)
            for x in self._verdict.outcomes
        }
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["p-value", ""])
        return [found, figures, *self._untested], table.rename_axis(columns="test of")


def diagnose(fit: Fit) -> Diagnosis:
    """Check convergence, identification, the pull of the priors, and the model's assumptions.

    Closure, response to capture, heterogeneity, transients, variation over time and dependence
    between lists are tested wherever the model assumes them away and the data can show them.

    Examples
    --------
    >>> import capture_models as cm
    >>> cm.diagnose(cm.fit("castledine", cm.datasets.load("sunfish"), seed=1)).ok
    False
    """
    require_fit("diagnose", fit)
    if "_diagnosis" not in vars(fit):
        vars(fit)["_diagnosis"] = _with(fit, verdict(fit))
    return vars(fit)["_diagnosis"]


def unasked(fit: Fit) -> Diagnosis:
    """What a printed fit shows: the whole diagnosis, unless that would take long."""
    if size(fit) <= CHEAP or "_diagnosis" in vars(fit):
        return diagnose(fit)
    return _with(fit, Verdict(untested="the study is large, so call diagnose() for that"))


def _with(fit: Fit, found: Verdict) -> Diagnosis:
    if "_prior_influence" not in vars(fit):
        vars(fit)["_prior_influence"] = prior_influence(fit)
    warnings = (*fit.warnings, *found.warnings, *vars(fit)["_prior_influence"])
    ess, r_hat = fit._trace.worst()
    return Diagnosis(warnings, r_hat, ess, fit._trace.divergences, found)

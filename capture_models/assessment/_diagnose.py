"""A short verdict on a fit."""

from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from capture_models._shared import Doubt, Reported, counted
from capture_models._shared.doubts import Kind, as_doubt, of_kind
from capture_models.assessment._misfit.verdict import Verdict, p_in_words, quick_verdict, verdict
from capture_models.assessment._prior_influence import prior_influence
from capture_models.inference._maximum.result import Maximum
from capture_models.inference._posterior import Fitted, Posterior, posterior_of

_PRIOR_INFLUENCE: WeakKeyDictionary[Posterior, list[Doubt]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(Reported):
    """What `diagnose` found.

    Attributes
    ----------
    warnings
        Each problem with its remedy, as a `Doubt`.
    r_hat, ess, divergences
        The largest R-hat, the smallest bulk ESS, and the number of divergent transitions. A
        maximum has no draws, so the first two are then NaN.
    """

    warnings: tuple[Doubt, ...]
    r_hat: float
    ess: float
    divergences: int
    _verdict: Verdict = field(default_factory=Verdict)

    @property
    def ok(self) -> bool:
        """Whether the checks ran, and found no problem."""
        return not self.warnings

    @property
    def notes(self) -> tuple[Doubt, ...]:
        """Each misfit whose remedy cures it and moves no estimate. These leave `ok` true."""
        return tuple(self._verdict.notes)

    @property
    def tests(self) -> pd.DataFrame:
        """Each test of the model's assumptions: its ``p_value``, and whether it ``failed``."""
        return self._verdict.table

    def _sections(self) -> tuple[list[str], pd.DataFrame]:
        lines = [self._finding()]
        if not np.isnan(self.ess):
            lines.append(
                f"Largest R-hat {self.r_hat:.3f}, smallest ESS {self.ess:.0f}, "
                f"{self.divergences} divergences."
            )
        rows = {
            x.name: (p_in_words(x.p_value), "fails" if x.failed else "")
            for x in self._verdict.outcomes
        }
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["p-value", ""])
        return lines, table.rename_axis(columns="test of")

    def _finding(self) -> str:
        gaps = len(of_kind(self.warnings, Kind.UNTESTED))
        if problems := len(self.warnings) - gaps:
            return f"{counted(problems, 'problem')} found."
        return "Not every check could run." if gaps else "No problems found."

    def _asides(self) -> tuple[str, ...]:
        return self.notes


def diagnose(fit: Fitted | Maximum) -> Diagnosis:
    """Check convergence, identification, the pull of the priors, and the model's assumptions.

    Closure, response to capture, heterogeneity, transients, variation over time and dependence
    between lists are tested wherever the model assumes them away and the data can show them.
    They are repeated in each group of animals. Where a test fails and its remedy is cheap to
    maximise, the warning says how far that moves the main estimate. A result of `mle` gets the same
    tests, on replicates drawn at its maximum.

    Examples
    --------
    >>> import capture_models as cm
    >>> cm.diagnose(cm.fit("castledine", cm.datasets.load("sunfish"), seed=1)).ok
    False
    """
    if isinstance(fit, Maximum):
        found = verdict(fit)
        doubts = *map(as_doubt, fit.warnings), *found.warnings, *found.gaps
        return Diagnosis(doubts, np.nan, np.nan, 0, found)
    plain = posterior_of(fit, "diagnose")
    found, (ess, r_hat) = verdict(plain), plain.trace.worst()
    doubts = *printed_warnings(plain), *found.gaps
    return Diagnosis(doubts, r_hat, ess, plain.trace.divergences, found)


def printed_warnings(fit: Posterior) -> tuple[Doubt, ...]:
    """Those of the whole diagnosis, but without tests of fit that would take long."""
    return (*fit.warnings, *quick_verdict(fit).warnings, *_pulls(fit))


def without_model(fit: Posterior) -> Posterior:
    """The fit as it can be kept: what needs the user's own PyMC model is worked out first."""
    if fit.extension is None or fit.extension.assembly is None:
        return fit
    return replace(fit, extension=replace(fit.extension, assembly=None, pulls=tuple(_pulls(fit))))


def _pulls(fit: Posterior) -> list[Doubt]:
    if fit not in _PRIOR_INFLUENCE:
        _PRIOR_INFLUENCE[fit] = prior_influence(fit)
    return _PRIOR_INFLUENCE[fit]

"""The eight closed models of Otis et al. (1978), in one call."""

from collections.abc import Sequence
from typing import Any

from capture_models._fit import fit
from capture_models._model_set import ModelSet, average
from capture_models._shared import check_choice, collect
from capture_models.assessment._compare import CRITERIA
from capture_models.models._closed import COEFFICIENTS
from capture_models.observations import Data
from capture_models.priors import Priors

_NAMES = ("0", "t", "b", "h", "tb", "th", "bh", "tbh")


def otis(
    data: Data,
    *,
    heterogeneity: str = "normal",
    covariates: str | Sequence[str] | None = None,
    criterion: str = "loo",
    priors: Priors = None,
    **options: Any,
) -> ModelSet:
    """Fit M0, Mt, Mb, Mh, Mtb, Mth, Mbh and Mtbh, compare them and average N.

    Parameters
    ----------
    data
        Histories.
    heterogeneity
        ``"normal"`` or ``"mixture"``: what h stands for.
    covariates
        Individual covariates for h to stand for instead, after Huggins.
    criterion
        As for `compare`.
    priors
        Those of ``closed``. Every model has a prior on coefficients, so that all are weighed alike.
    **options
        Passed to `fit`, such as ``seed``.
    """
    check_choice("criterion", criterion, CRITERIA)
    names = [covariates] if isinstance(covariates, str) else list(covariates or [])
    fits = {}
    for name in _NAMES:
        terms, kind = [], None
        if "t" in name:
            terms.append("time")
        if "b" in name:
            terms.append("b")
        if "h" in name and names:
            terms += [x if x.isidentifier() else f"`{x}`" for x in names]
        elif "h" in name:
            kind = heterogeneity
        used = dict(priors or {})
        if len(terms) <= 1 and not kind:  # the others have this prior by default
            used = {"p_coef": COEFFICIENTS} | used
        if not kind:
            used = {key: prior for key, prior in used.items() if key not in ("sigma", "weight")}
        with collect():  # `average` repeats the doubts about the models that matter
            p = f"~{' + '.join(terms) or 1}"
            fits[f"M{name}"] = fit("closed", data, p=p, heterogeneity=kind, priors=used, **options)
    return average(fits, criterion)

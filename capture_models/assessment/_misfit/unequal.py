"""The remedy for animals that differ in a way that the data do not record."""

from capture_models._formulas.parse import ANIMAL, Formula
from capture_models.assessment._misfit import formulas
from capture_models.assessment._misfit.battery import Cause
from capture_models.components._classes.mixture import MIXTURE
from capture_models.inference._posterior import Posterior
from capture_models.observations._needs import has_column

_TERMS = {ANIMAL: f"(1|{ANIMAL})", MIXTURE: MIXTURE}


def unequal_animals(fit: Posterior, capture: Formula, text: str) -> Cause:
    """Offer a normal effect, which costs one parameter; or else two classes."""
    taken = [x for x in _TERMS if x in capture.variables or has_column(fit.data, x)]
    wider = [formulas.extended(capture, term) for x, term in _TERMS.items() if x not in taken]
    advice = formulas.covariate_advice(fit, [capture.name])
    if not wider:
        return Cause(text, advice=advice)
    if len(wider) > 1:
        advice = f'Compare it with two classes, {capture.name}="{wider[1]}". {advice}'
    return Cause(text, fit.name, fit.options | {capture.name: wider[0]}, advice)

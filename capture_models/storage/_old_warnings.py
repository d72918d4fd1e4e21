"""The kinds of the warnings in formats 1 to 7, which saved only their text.

The wording here is that of those releases, so it never changes.
"""

import re
from collections.abc import Collection, Iterable

from capture_models.errors import Doubt, Kind

# By how a warning opens. The first that matches decides.
_OPENINGS = {
    "The data do not bound N or D": Kind.NO_MOVES,
    "The data do not bound N": Kind.UNBOUNDED,
    "There are no recaptures": Kind.NO_RECAPTURES,
    "N rests on an assumption that the data cannot check": Kind.UNCHECKABLE,
    "Nobody was caught a second time": Kind.NEVER_AGAIN,
    "Nobody was caught|Occasion .* has no captures": Kind.EMPTY_OCCASION,
    "(Nobody|No animal) was found dead": Kind.NO_DEATHS,
    "These may not be ordinary histories": Kind.OTHER_FORM,
    "Test 3.SR fails": Kind.TRANSIENTS,
    "The intervals are unequal": Kind.UNEQUAL_INTERVALS,
    "The shares of": Kind.IMPUTED_SHARES,
    "The mask is": Kind.MASK,
    "The posterior of N falls only": Kind.HEAVY_TAIL,
    "Not identified": Kind.UNIDENTIFIED,
    "binomial ignores the marks": Kind.UNUSED_DATA,
    "survival leaves out|cell is not reported|With [0-9,]+ units the model": Kind.LEFT_OUT,
    "No animal was recaptured|Under dirichlet|With a coefficient for each occasion": Kind.PRIOR,
    "The [0-9]+ occasions cannot tell apart|The posterior of .* presses on": Kind.PRIOR,
    "Some draws of .* exceed": Kind.OUT_OF_RANGE,
    "The chains disagree": Kind.NOT_CONVERGED,
    "The effective sample size": Kind.IMPRECISE,
    "NUTS had": Kind.DIVERGENCES,
    "The model sums N up to|The quadrature over animals": Kind.APPROXIMATION,
    "The posterior (seems to have|has) more than one peak": Kind.RIVAL_PEAK,
    "The hamiltonian sampler does not suit this model: its walkers stay on": Kind.RIVAL_PEAK,
    "The [a-z]+ sampler does not suit": Kind.IMPRECISE,
    "The log-density recorded|This .* model is not part of the PyMC model": Kind.USAGE,
    "When this fit was made": Kind.OUTDATED,
}
_PULL = re.compile(r"(?:(?P<study>[^\[]*)::)?(?P<row>.+?) depends on the prior on ")


def with_kinds(texts: Iterable[str], prefixes: Collection[str] = ()) -> tuple[Doubt, ...]:
    """`prefixes` are those of a joined fit's studies, with which their warnings began."""
    return tuple(_with_kind(text, prefixes) for text in texts)


def _with_kind(text: str, prefixes: Collection[str]) -> Doubt:
    study = next((prefix for prefix in prefixes if prefix and text.startswith(f"{prefix}: ")), "")
    words = text.removeprefix(f"{study}: ") if study else text
    for opening, kind in _OPENINGS.items():
        if re.match(opening, words):
            return Doubt(text, kind, study=study)
    if pull := _PULL.match(text):
        return Doubt(text, Kind.PRIOR, [pull["row"]], study=pull["study"] or "")
    return Doubt(text, study=study)

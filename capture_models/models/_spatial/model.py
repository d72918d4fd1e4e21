"""Density from where animals were caught (Efford 2004; Borchers and Efford 2008)."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from capture_models._formulas.design import Design
from capture_models._formulas.parse import parse
from capture_models._registry import RegistryEntry
from capture_models._shared import Kind, pm, warn
from capture_models.components._classes.centres import Centres
from capture_models.components._detection.curves import Shape, shape_named
from capture_models.components._detection.exposure import Exposure
from capture_models.components._guards.identification import (
    MOST_PROFILED,
    LikelihoodSurface,
    check_bounded,
    check_identified,
)
from capture_models.components._guards.sparse import DROP
from capture_models.components._model import description as words
from capture_models.components._model.built import BuiltModel, Caveats, finish
from capture_models.components._model.checks import SpatialChecks
from capture_models.components._model.request import request
from capture_models.components._model.variables import new_model
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Option, Parameter, Quantity
from capture_models.components._parameters.rate import (
    log_rate_priors,
    rate,
    rate_priors,
    used_priors,
)
from capture_models.errors import ModelError
from capture_models.models._spatial.density import Habitat, animals_in_mask, class_shares, surface
from capture_models.models._spatial.mask_checks import MaskCheck
from capture_models.models._spatial.simulating import simulate_spatial
from capture_models.observations import Data, SpatialCaptures
from capture_models.observations._needs import require
from capture_models.observations._space.captures import moves_in
from capture_models.observations._space.mask import Mask
from capture_models.observations._space.traps import HECTARES, nearest_gap
from capture_models.priors import Prior, Priors
from capture_models.priors._resolve import resolve_priors
from capture_models.readers import read_mask

# With so many animals caught in two places, one value each of D, g0 and sigma is surely bounded.
_PLENTY = 20

DENSITY = Parameter(
    "D",
    "density",
    "rate",
    link="log",
    varies_over=("cell",),
    prior=Prior("LogNormal", mu=0, sigma=10),
    coefficient_sd=None,
    unit="animals per hectare",
    label="animals per hectare",
)
MEAN_DENSITY = Quantity(
    "D_mean", "average density over the mask", "positive", unit=DENSITY.unit, mean_of="D"
)
# It grows with the mask, so a prior's pull is judged on D.
N = Quantity("N", "the number of activity centres in the mask", "count", is_size=True)
G0 = Parameter(
    "g0",
    "detection at the activity centre",
    about="capture",
    link="logit",
    varies_over=("occasion",),
)
SIGMA = Parameter(
    "sigma",
    "the distance scale of detection",
    "rate",
    about="capture",
    link="log",
    varies_over=("occasion",),
    coefficient_sd=None,
)
DETECTION = Option("detection", "halfnormal, exponential or hazard_halfnormal")
BUFFER = Option("buffer", "how far the mask reaches beyond the traps")
MASK = Option("mask", "a file of the mask's cells, with x, y and any covariates", "text")
SPACING = Option("spacing", "the side of the mask's cells")


def spatial(
    data: Data,
    priors: Priors = None,
    *,
    D: str = "~1",
    g0: str = "~1",
    sigma: str = "~1",
    detection: Literal["halfnormal", "exponential", "hazard_halfnormal"] = "halfnormal",
    buffer: float | None = None,
    mask: Any = None,
    spacing: float | None = None,
) -> "pm.Model":
    """The density of a closed population, from traps, cameras or hair snags at known places.

    Parameters
    ----------
    data
        `SpatialCaptures`.
    priors
        ``D`` (LogNormal(0, 10)), ``g0`` (Beta(1, 1); for a hazard, LogNormal(-2, 2.5)) and
        ``sigma`` (LogNormal about the gap between traps, with sd 2); or ``D_coef`` and so on,
        where a formula has slopes. ``share`` (Dirichlet(1)), if the formulas tell animals apart.
    D
        A formula for animals per hectare. It sees ``x``, ``y`` and the mask's other columns.
    g0, sigma
        Formulas for detection at an animal's centre, and for the distance over which it falls.
        They see ``time``, ``trend``, ``b`` and the covariates of occasions, traps and animals.
    detection
        The curve. With ``"hazard_halfnormal"``, g0 is a hazard (secr's lambda0) and may exceed 1.
    buffer
        The mask holds every cell within this distance of a trap. By default it follows from how
        far the animals moved.
    mask
        In place of a buffer: a table or file with the x and y of each square cell's centre.
    spacing
        The side of a cell. By default it follows from the movements, or from the mask given.
    """
    data, shape = require("spatial", data, SpatialCaptures), shape_named(detection)
    habitat = Habitat.of(data, _mask(data, buffer, mask, spacing), parse("D", D))
    exposure = Exposure.of(data, parse("g0", g0), parse("sigma", sigma))
    priors = _priors(priors, habitat.design, exposure, shape)
    typical = _typical(data)

    with new_model(reserved=["D", "D_mean", "g0", "sigma", "N", *priors]) as model:
        density = rate(habitat.design, priors, "log", typical["D"])
        link = "log" if shape.is_hazard else "logit"
        at_centre = rate(exposure.designs[0], priors, link, typical["g0"])
        scale = rate(exposure.designs[1], priors, "log", typical["sigma"])
        share = class_shares(exposure.groups, priors)

        # Each animal's centre is summed over the cells, in proportion to their density.
        centres = Centres(exposure, shape, at_centre, scale)
        sums = centres.over(habitat.mask.points, habitat.log_density(density))
        likelihood = centres.observe(sums)
        abundance = animals_in_mask(habitat, centres, sums, share)

    rates, classes = [density, at_centre, scale], len(exposure.seen)
    if np.any(density.known == 0) or np.any(scale.known == 0):
        raise ModelError("D and sigma must be fixed above 0. Leave empty cells out of the mask.")
    reported = ["D", *["D_mean"] * (len(habitat.design.rows) > 1), *abundance.counts, "g0", "sigma"]
    reported += [*["share"] * (classes > 1), *(name for x in rates for name in x.reported)]
    is_fixed = [label.startswith("share") for label in request().fixed.rows]
    caveats = Caveats(uncounted=max(classes - 1 - sum(is_fixed), 0))
    built = BuiltModel(model, priors, reported, likelihood, abundance, rates, caveats)
    built = check_identified(replace(built, surface=surface(habitat, centres, sums, share)))
    if not request().prefix and _is_bounded(built, data):
        search = LikelihoodSurface(built)
        if 0 < len(search.start) <= MOST_PROFILED:
            peak, _, hessian, _ = search.peak(1e-6)
            MaskCheck(search, centres, habitat, density, share).run(peak, hessian, mask is not None)
    return finish(built)


def _mask(data: SpatialCaptures, buffer: float | None, mask: Any, spacing: float | None) -> Mask:
    if mask is None:
        return moves_in(data).mask(buffer, spacing)
    if buffer is not None:
        raise ModelError("Pass either buffer= or mask=, not both.")
    return _given_mask(mask, spacing)


def _given_mask(mask: Any, spacing: float | None) -> Mask:
    if isinstance(mask, str | Path):
        return replace(Mask.of(read_mask(mask), spacing), path=str(mask))
    return Mask.of(mask, spacing)


def _settled(options: Mapping[str, Any]) -> dict[str, Any]:
    """With a copy of the mask itself, which outlasts the user's file or table."""
    if (mask := options.get("mask")) is None:
        return dict(options)
    return {**options, "mask": _given_mask(mask, options.get("spacing"))}


def _priors(given: Priors, D: Design, exposure: Exposure, shape: Shape) -> dict[str, Prior]:
    g0, sigma = exposure.designs
    gap = round(float(np.log(nearest_gap(exposure.data.locations))), 2)
    defaults = log_rate_priors(D, 0, 10) | log_rate_priors(sigma, gap, 2)
    defaults |= log_rate_priors(g0, -2, 2.5) if shape.is_hazard else rate_priors("g0", 2.5)
    if len(exposure.seen) > 1:
        defaults["share"] = Prior("Dirichlet", a=1)
    return used_priors(resolve_priors(given, **defaults), given, D, g0, sigma)


def _typical(data: SpatialCaptures) -> dict[str, float]:
    """Rough values, from which searches start."""
    sigma = moves_in(data).scale
    near = moves_in(data).mask(2 * sigma, sigma)
    area = len(near.cells) * sigma**2
    # The detections of one animal are g0 times the effort within its range.
    effort = data.usage.sum() / area * 2 * np.pi * sigma**2
    g0 = float(np.clip(data.counts.sum() / data.n_individuals / effort, 1e-6, 0.5))
    return {"D": data.n_individuals / area / HECTARES[data.units], "g0": g0, "sigma": sigma}


def _is_bounded(built: BuiltModel, data: SpatialCaptures) -> bool:
    """Whether the data set an upper limit on D, with a warning if not."""
    fixed, moved = request().fixed, moves_in(data).movers
    if fixed.mentions("D") or (
        moved >= _PLENTY and all(len(x.design.rows) == 1 for x in built.rates)
    ):
        return True
    if data.counts.sum() == data.n_individuals and not fixed.mentions("g0"):
        warn(
            "There are no recaptures, so the data set no upper limit on D, and the prior decides "
            "the answer. Trap for longer, or give g0 and sigma priors that you can defend.",
            Kind.NO_RECAPTURES,
        )
        return False
    if not moved and not fixed.mentions("sigma"):
        warn(
            "The data do not bound N or D. No animal was caught in two places, so nothing shows "
            "how small their ranges are. Set the traps closer, or give sigma a prior that you "
            "can defend.",
            Kind.NO_MOVES,
        )
        return False
    return not check_bounded(built, "give g0 and sigma priors that you can defend") < DROP


def _mask_in(data: SpatialCaptures, options: Mapping[str, Any]) -> Mask:
    return _mask(data, options["buffer"], options["mask"], options["spacing"])


def _area(data: SpatialCaptures, **options: Any) -> float:
    return _mask_in(data, options).hectares(data.units)


def _notes(data: SpatialCaptures, **options: Any) -> list[str]:
    mask, units = _mask_in(data, options), data.units
    buffer = options["buffer"] or moves_in(data).buffer
    within = f"within {buffer:g} {units} of a trap, " * (options["mask"] is None)
    lines = [
        f"mask: {within}{mask.hectares(units):,.6g} ha in {len(mask.cells):,} cells of side "
        f"{mask.spacing:.4g} {units}",
        f"D is per hectare (a km2 has 100), sigma is in {units}, and N counts the whole mask",
    ]
    varies = "D is at the mean of any numeric covariate, and D_mean is its average over the mask"
    return lines + [varies] * bool(parse("D", options["D"]).variables)


def _checks(D: str, g0: str, sigma: str, detection: str, **_: Any) -> SpatialChecks:
    return SpatialChecks(D, g0, sigma, detection)


SPATIAL = RegistryEntry(
    builder=spatial,
    data=(SpatialCaptures,),
    parameters=(
        DENSITY,
        MEAN_DENSITY,
        N,
        standard.N_GROUP,
        G0,
        SIGMA,
        standard.SHARE,
    ),
    options=(
        DETECTION,
        BUFFER,
        MASK,
        SPACING,
    ),
    simulator=simulate_spatial,
    checks=_checks,
    aliases=("SCR", "SECR"),
    headline="D",
    size_prior="Poisson(D times the mask's area)",
    sample_size=lambda data: data.n_individuals,
    main_plot="density",
    notes=_notes,
    in_force=lambda data, options: {k: x for k, x in options.items() if x is not None},
    settled=_settled,
    area=_area,
    more_plots=("detection", "traps"),
    description=words.Description(
        title="a spatial capture-recapture model (Efford 2004; Borchers and Efford 2008)",
        assumptions=[
            words.CLOSED,
            "Activity centres are scattered independently, and stay put.",
            "Detection falls with distance from the centre, alike in all directions.",
            "The mask holds all the habitat from which an animal could be caught.",
            words.LIKE_ANIMALS,
            words.MARKS,
        ],
    ),
)

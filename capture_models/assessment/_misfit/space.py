"""Tests for a spatial study: the closed population's, the detection curve, and even density."""

from typing import Any

import numpy as np

from capture_models._formulas.parse import parse
from capture_models._shared import Array
from capture_models.assessment._misfit import closed, formulas, groups, replicates
from capture_models.assessment._misfit.battery import (
    Battery,
    Cause,
    Check,
    Outcome,
    Statistics,
    run,
)
from capture_models.components._detection.curves import SHAPES
from capture_models.components._model.checks import SpatialChecks
from capture_models.inference._posterior import Posterior
from capture_models.observations import SpatialCaptures
from capture_models.observations._space.moves import Moves

_OPEN = Cause(
    "the population is not closed. Each animal's captures lie too close together in time, as they "
    "do when animals arrive, die or leave. D is then too high for any one occasion",
    advice="Fit a shorter run of occasions.",
)
_UNALIKE = (
    "heterogeneity. Some animals are caught more often than their places explain, which makes D "
    "too low"
)


def outcomes(fit: Posterior, allowed: SpatialChecks) -> list[Outcome]:
    likelihood, g0 = fit.likelihood(), parse("g0", allowed.g0)
    tallies, power = likelihood.tallies, SHAPES[allowed.detection].power
    assert tallies is not None
    regions, of_animals = _regions(fit.data.locations), groups.of_units(fit)
    by_group = groups.with_groups(lambda y: _statistics(fit.data, regions, power, y[0]), of_animals)

    def statistics(counts: Array) -> Statistics:
        return by_group(counts[None])

    def replicate(rng: np.random.Generator, count: int) -> Statistics:
        rows = []
        for part in np.array_split(replicates.some_draws(fit, rng, count), 1 + count // 250):
            draws = zip(*fit.evaluate(likelihood.parameters, part))
            rows += [statistics(tallies.replicate(rng, *values)) for values in draws]
        return {name: np.vstack([row[name] for row in rows]) for name in rows[0]}

    def changed(text: str, **changes: Any) -> Cause:
        options = {key: x for key, x in fit.options.items() if key != "mask"}
        keeping = "" if fit.options.get("mask") is None else "Keep your mask=."
        return Cause(text, fit.name, options | changes, keeping)

    def curve(z: Array) -> Cause:
        if (z[0] > 0) == (power == 2):
            text = "detection stays level further from the centre than this curve does"
            return (
                changed(text, detection="halfnormal") if power == 1 else Cause(text, advice=_MILD)
            )
        text = "there are more long moves than this curve allows, as when ranges differ or shift"
        advice = f"Look for animals that dispersed. {formulas.covariate_advice(fit, ['sigma'])}"
        return changed(text, detection="exponential") if power == 2 else Cause(text, advice=advice)

    def response(z: Array) -> Cause:
        kind = "less often (trap-shy), which makes D too high" if z[0] > 0 else _HAPPY
        return changed(
            f"a response to capture. Marked animals are caught {kind}",
            g0=formulas.extended(g0, "b"),
        )

    over_time = changed("detection varies over time", g0=formulas.with_time(g0, fit.data))
    patchy = changed(
        "density, or the traps' success, differs between parts of the array. That harms the "
        "map most, and D and N as far as the mask reaches beyond the traps",
        D=formulas.extended(parse("D", allowed.D), "x + y"),
    )
    unalike = Cause(_UNALIKE, advice=formulas.covariate_advice(fit, ["g0", "sigma"]))
    checks = [
        Check("detection curve", "shape", "worst", curve),
        Check("heterogeneity", "pairs", "high", lambda _: unalike),
        Check("even density", "regions", "together", lambda _: patchy),
        Check("variation over time", "catches", "together", lambda _: over_time),
        Check("response to capture", "exposure", "worst", response),
        Check("closure", "span", "low", lambda _: _OPEN),
    ]
    variables = {*g0.variables, *parse("sigma", allowed.sigma).variables}
    fitted = ["detections", "spread"]
    if "b" in variables:
        fitted.append("exposure")
    if formulas.is_free_by_time(g0):
        fitted.append("catches")
    checks = [check for check in checks if check.statistic not in fitted]
    observed = statistics(fit.data.counts)
    # Each group's statistics take a while, however few its animals.
    work = fit.data.counts.size // 8 + 1 + 4000 * len(of_animals)
    return run(Battery(checks, fitted, observed, replicate, work, of_animals))


_MILD = "D is seldom moved by that; compare the other curves."
_HAPPY = "more often (trap-happy), which makes D too low"


def _regions(traps: Array) -> Array:
    """By trap and region: up to three strips along the array's longer side, each cut across."""
    centred = traps - traps.mean(0)
    along, across = (centred @ np.linalg.svd(centred, full_matrices=False)[2].T).round(6).T
    strip, region = (
        np.digitize(along, np.quantile(along, [1 / 3, 2 / 3])),
        np.zeros(len(traps), int),
    )
    for i in np.unique(strip):
        region[strip == i] = 2 * i + (across[strip == i] > np.median(across[strip == i]))
    return np.eye(6)[region]


def _statistics(data: SpatialCaptures, regions: Array, power: int, counts: Array) -> Statistics:
    """Of one study. The curve was fitted to the moves at its own power, and not at the other."""
    visits, by_occasion = counts.sum(1), counts.sum(2)
    times, moves = visits.sum(1), Moves.of(counts, data.locations)
    found = closed.of_histories(by_occasion[None] > 0, data.usage.sum(0))
    spatial = {
        "detections": times.sum(),
        "pairs": times @ np.log(times),
        "spread": moves.weights @ moves.lengths**power,
        "shape": moves.weights @ moves.lengths ** (3 - power),
        "regions": (visits / times[:, None]).sum(0) @ regions,
    }
    return found | {name: np.reshape(x, (1, -1)) for name, x in spatial.items()}

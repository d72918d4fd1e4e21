"""Whether the rest of a model settles what a study alone cannot: identification, and N's bound."""

from collections.abc import Sequence

import numpy as np

from capture_models._graph.evaluator import logp_graph
from capture_models._numerics.newton import maximise
from capture_models._shared import Array, pt
from capture_models._shared.labels import model_labels, prefixed
from capture_models.components._guards.identification import (
    FAR,
    MOST_PROFILED,
    flat_directions,
    moves_along,
    slopes_near,
)
from capture_models.components._model.built import expected_counts
from capture_models.inference._own_model.assembly import Assembly


def still_unidentified(assembly: Assembly, rows: Sequence[str]) -> tuple[str, ...]:
    """Those rows that also move along a direction which no study or added term can see."""
    density, model = assembly.density, assembly.model
    if assembly.obstacle:
        return tuple(rows)  # there are no slopes to take
    seen, watched = [], {}
    for prefix, study in assembly.studies.items():
        built = study.built
        if likelihood := built.likelihood:
            seen += [likelihood.table, *([likelihood.possible()] if likelihood.possible else [])]
        counts = expected_counts(built)
        for name in study.alone.reported:
            labels = tuple(prefixed(prefix, row) for row in model_labels(built.model, name))
            if set(labels) & set(rows):
                watched[labels] = counts.get(name, built.model[built.model.name_for(name)])
    terms = [*assembly.observed, *assembly.potentials]
    outputs = model.replace_rvs_by_values(seen) + (
        logp_graph(model, terms, sum=False) if terms else []
    )
    slopes = np.hstack(slopes_near(density.function_of_values(outputs), assembly.start))
    flat = flat_directions(slopes[:, np.isfinite(slopes).all(0)])
    changes = slopes_near(density.function(list(watched.values())), assembly.start)
    moving = [np.array(x)[moves_along(flat, slope)] for x, slope in zip(watched, changes)]
    return tuple(row for row in rows if row in np.concatenate(moving))


def fall_with_size(assembly: Assembly, prefix: str) -> tuple[float, float]:
    """How far the whole likelihood has fallen when one study's N is many times its estimate.

    Also the power of N by which it goes on falling. Both are 0 if they cannot be worked out.
    """
    density, model = assembly.density, assembly.model
    abundance = assembly.studies[prefix].built.abundance
    if abundance is None or assembly.obstacle or not 0 < density.size <= MOST_PROFILED:
        return 0.0, 0.0
    totals = [x.built.likelihood.total for x in assembly.studies.values() if x.built.likelihood]
    log_size, *parts = model.replace_rvs_by_values([pt.log(abundance.class_sizes().sum()), *totals])
    if terms := [*assembly.observed, *assembly.potentials]:
        parts.append(logp_graph(model, terms))
    function = density.function_of_values([sum(parts, pt.zeros(())), log_size])

    def climb(start: Array, floor: float) -> tuple[Array, float]:
        def height(points: Array) -> Array:
            total, size = function(points)
            with np.errstate(invalid="ignore"):
                values = total - 500 * np.fmax(floor - size, 0) ** 2
            return np.where(np.isfinite(values), values, -np.inf)

        return maximise(height, start, 1e-4, 80, reach=2)[:2]

    peak, top = climb(assembly.start, -np.inf)
    size = function(peak[None])[1][0]
    far, lower = climb(peak, size + np.log(FAR))
    lowest = climb(far, size + 2 * np.log(FAR))[1]
    drop, power = top - lower, (lower - lowest) / np.log(FAR)
    return (drop, power) if np.isfinite([drop, power]).all() else (0.0, 0.0)

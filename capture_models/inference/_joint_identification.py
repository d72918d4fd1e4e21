"""Whether the rest of a model identifies what a study alone cannot."""

from collections.abc import Sequence

import numpy as np

from capture_models._shared.labels import model_labels, prefixed
from capture_models.components._built import expected_counts
from capture_models.components._identification import flat_directions, moves_along, slopes_near
from capture_models.inference._assembly import Assembly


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
    outputs = model.replace_rvs_by_values(seen) + (model.logp(terms, sum=False) if terms else [])
    slopes = np.hstack(slopes_near(density.function_of_values(outputs), assembly.start))
    flat = flat_directions(slopes[:, np.isfinite(slopes).all(0)])
    changes = slopes_near(density.function(list(watched.values())), assembly.start)
    moving = [np.array(x)[moves_along(flat, slope)] for x, slope in zip(watched, changes)]
    return tuple(row for row in rows if row in np.concatenate(moving))

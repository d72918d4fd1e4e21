"""Finding the parameters that the data cannot tell apart, from the information matrix."""

import numpy as np
import pymc as pm
from pytensor.graph import ancestors

from capture_models._graph.density import SPARE, Density
from capture_models._labels import element_labels
from capture_models.errors import _warn
from capture_models.models._parts import anatomy, starting_point

_STEP = 1e-4
_MOST_NAMED = 12


def check_identified() -> None:
    """Warn of reported values that move along a direction in which the likelihood is flat.

    The information matrix is J'J, where J holds the derivatives of each cell's log probability.
    Its rank is the same at almost every point, so an arbitrary one serves.
    """
    model, known = pm.modelcontext(None), anatomy()
    assert known.likelihood is not None
    density = Density(model)
    drawn = {name for name in known.reported if any(x.name == SPARE for x in ancestors([model[name]]))}
    watched = {name: model[name] for name in known.reported if name not in drawn}
    watched |= {name: log_q.sum() for name, (_, log_q) in known.abundances.items()}
    free = np.concatenate([np.full(s.stop - s.start, rv.name not in known.latent) for rv, s in zip(density.variables, density.slices)])
    point = starting_point(density) + np.random.default_rng(0).uniform(-0.4, 0.4, density.size)
    steps = _STEP * np.eye(density.size)[free]
    values = density.function([known.likelihood.table, *watched.values()])(np.vstack([point + steps, point - steps]))
    table, *slopes = ((x[: len(steps)] - x[len(steps) :]).reshape(len(steps), -1) / (2 * _STEP) for x in values)
    directions, sizes, _ = np.linalg.svd(np.linalg.qr(table.T, mode="r").T)
    known.rank = int((sizes > 1e-7 * max(sizes[0], 1)).sum())
    flat = directions[:, known.rank :]
    for name, slope in zip(watched, slopes):
        dims = () if name in known.abundances else model.named_vars_to_dims.get(name, ())
        moves = np.linalg.norm(flat.T @ slope, axis=0) > 1e-4 * np.linalg.norm(slope, axis=0)
        labels = element_labels(name, [model.coords[dim] for dim in dims])
        known.unidentified += [label for label, moved in zip(labels, moves) if moved]
    if names := known.unidentified:
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        _warn(
            f"Not identified: {', '.join(names[:_MOST_NAMED])}{more}. The data cannot tell these "
            "apart and fix at most a combination of them, so their separate values are the "
            "prior's. Do not interpret them, or use a formula that ties them to other parameters."
        )

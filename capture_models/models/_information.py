"""What the likelihood alone says: which parameters it tells apart, and whether it bounds N."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import ancestors

from capture_models._graph.density import Density
from capture_models._labels import model_labels
from capture_models._numerics.newton import maximise
from capture_models._types import Array, Tensor
from capture_models.errors import _warn
from capture_models.models._needs import UNBOUNDED
from capture_models.models._parts import anatomy, expected_counts, horvitz_thompson, starting_point
from capture_models.models._sparse import DROP

_FAR = 30
_STEP = 1e-4
_MOST_NAMED = 12
_MOST_PROFILED = 60


class Surface:
    """The likelihood given capture, as a function of the parameters that it depends on.

    Random effects stay at their starting values.
    """

    def __init__(self, model: Any) -> None:
        self.model, known = model, anatomy(model)
        assert known.likelihood is not None
        self.likelihood = known.likelihood
        self._density = Density(model)
        used = set(ancestors([self.likelihood.total], blockers=model.free_RVs))
        self._variables = {rv for rv in self._density.variables if rv in used}
        self._origin = starting_point(self._density)
        self._free = np.zeros(self._density.size, bool)
        for rv, part in zip(self._density.variables, self._density.slices):
            self._free[part] = rv in used and rv.name not in known.latent
        self.start = self._origin[self._free]
        self._total = self.function([self.likelihood.total, self._log_size()])

    def _log_size(self) -> Tensor:
        """The log of the Horvitz-Thompson estimate of N."""
        for seen, log_q in anatomy(self.model).abundances.values():
            return pt.log(horvitz_thompson(seen, log_q).sum())
        return self.likelihood.total

    def function(self, outputs: list[Tensor]) -> Callable[[Array], list[Array]]:
        evaluate = self._density.function(outputs)

        def at(points: Array) -> list[Array]:
            whole = np.tile(self._origin, (len(points), 1))
            whole[:, self._free] = points
            return evaluate(whole)

        return at

    @property
    def reported(self) -> dict[str, Tensor]:
        """The reported quantities that these parameters determine."""
        model = self.model
        named = {
            name: model[name]
            for name in anatomy(model).reported
            if name not in anatomy(model).latent
        }
        sources = {name: set(ancestors([x], blockers=model.free_RVs)) for name, x in named.items()}
        return {
            n: x for n, x in named.items() if sources[n] & set(model.free_RVs) <= self._variables
        }

    def height(self, points: Array, least_log_size: float = -np.inf) -> Array:
        """The log-likelihood, less a penalty where N is below a floor."""
        total, log_size = self._total(points)
        with np.errstate(invalid="ignore"):
            values = total - 5 * np.fmax(least_log_size - log_size, 0) ** 2
        return np.where(np.isfinite(values), values, -np.inf)

    def peak(self, tolerance: float) -> tuple[Array, float, Array, bool]:
        """The maximum, as `maximise` gives it. A mixture is climbed from several starts."""
        scatter = np.random.default_rng(0).normal(size=(8, len(self.start)))
        starts = [self.start, *(self.start + scatter if anatomy(self.model).multimodal else [])]
        return max((maximise(self.height, x, tolerance, 200) for x in starts), key=lambda r: r[1])

    @property
    def watched(self) -> dict[str, Tensor]:
        """The same, with each count's expected value."""
        known = anatomy(self.model)
        found = self.reported | expected_counts(known)
        return {name: found[name] for name in known.reported if name in found}

    def far_out(self, point: Array, height: float) -> tuple[float, list[str]]:
        """How far the profile likelihood has fallen when N is many times its estimate.

        Also the counts that grow with it, if it has hardly fallen.
        """
        floor = self._total(point[None])[1][0] + np.log(_FAR)
        far, lower = maximise(lambda x: self.height(x, floor), point, 1e-4, 80, reach=2)[:2]
        if height - lower >= DROP:
            return height - lower, []
        known = anatomy(self.model)
        counts = expected_counts(known)
        seen = sum(seen.sum() for seen, _ in known.abundances.values())
        labels = [label for name in counts for label in model_labels(self.model, name)]
        values = self.function(list(counts.values()))(np.array([point, far]))
        near, beyond = np.hstack([x.reshape(2, -1) for x in values])
        grows = (beyond > 3 * near + seen) | (near > 1e4 * seen)
        grows[0] = True  # the total
        return height - lower, np.array(labels)[grows].tolist()

    def identify(self) -> tuple[int, list[str]]:
        """The information matrix's rank, and what moves along the directions it cannot see.

        The matrix is J'J, where J holds the derivatives of each cell's log probability. Its rank
        is the same at almost every point, so an arbitrary one serves. An empty cell informs too,
        so those are added wherever the cells observed fall short.
        """
        known, watched = anatomy(self.model), self.watched
        point = self.start + np.random.default_rng(0).uniform(-0.4, 0.4, len(self.start))
        steps = _STEP * np.eye(len(point))

        def slopes(outputs: list[Tensor]) -> list[Array]:
            values = self.function(outputs)(point + np.vstack([steps, -steps]))
            changes = (np.subtract(*np.split(x, 2)) for x in values)
            return [x.reshape(len(steps), -1) / (2 * _STEP) for x in changes]

        (table,) = slopes([self.likelihood.table])
        flat = _flat_directions(table)
        if flat.size and known.possible is not None:
            flat = _flat_directions(np.hstack([table, *slopes([known.possible()])]))
        names: list[str] = []
        # A product of probabilities that is 1 fixes each of them.
        if flat.size and not known.cornered:
            for name, slope in zip(watched, slopes(list(watched.values()))):
                along, whole = (np.linalg.norm(x, axis=0) for x in (flat.T @ slope, slope))
                moves = along > 1e-4 * whole
                names += np.array(model_labels(self.model, name))[moves].tolist()
        return len(point) - flat.shape[1], names


def _flat_directions(slopes: Array) -> Array:
    directions, lengths, _ = np.linalg.svd(np.transpose(np.linalg.qr(slopes.T, mode="r")))
    return directions[:, int((lengths > 1e-7 * max(lengths[0], 1)).sum()) :]


def check_identified() -> Surface:
    """Warn of reported values that the data cannot tell apart."""
    surface = Surface(pm.modelcontext(None))
    names = anatomy().unidentified = surface.identify()[1]
    warn_unidentified(names, "take their separate values from the prior")
    return surface


def listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def warn_unidentified(names: list[str], consequence: str) -> None:
    if names:
        _warn(
            f"Not identified: {listed(names)}. The data fix at most a combination of these, so "
            f"they {consequence}. Do not interpret them, or use a formula that ties them to other "
            "parameters."
        )


def check_bounded(surface: Surface) -> float:
    """Warn if a far larger N would fit about as well as the best. Returns how much worse it is.

    That is NaN for a model too large to tell.
    """
    known = anatomy()
    if next(iter(known.abundances)) in known.unidentified:
        drop, growing = 0.0, known.unidentified
    elif len(surface.start) <= _MOST_PROFILED:
        drop, growing = surface.far_out(*surface.peak(1e-3)[:2])
    else:
        return np.nan
    if drop < DROP:
        warn_unbounded(
            growing,
            "so the estimate and its upper limit are the prior's. Report only the lower limit, "
            "use a simpler model, or give N a prior that you can defend",
        )
    return drop


def warn_unbounded(growing: list[str], consequence: str) -> None:
    groups = [x for x in growing if x.startswith("N_super_group[")]
    groups = groups or [x for x in growing if x.startswith("N_group[")]
    where = f" because of {listed(groups)}; any other group is not affected" if groups else ""
    _warn(
        f"{UNBOUNDED}{where}. Under this model a population {_FAR} times larger fits them about "
        f"as well, {consequence}."
    )

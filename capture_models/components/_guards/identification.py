"""What the likelihood alone says: which parameters it tells apart, and whether it bounds N."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from capture_models._formulas.parse import ANIMAL
from capture_models._numerics.newton import maximise
from capture_models._numerics.other_peaks import other_peaks
from capture_models._shared import Array, Kind, Tensor, limits, pt, pytensor, warn
from capture_models._shared.labels import model_labels
from capture_models.components._guards.sparse import DROP
from capture_models.components._model.built import (
    BuiltModel,
    Guard,
    density_of,
    expected_counts,
    latent_variables,
    spans_of,
    starting_point,
)
from capture_models.components._model.request import request
from capture_models.components._model.variables import NUMBER_CAUGHT
from capture_models.components._parameters.declaration import spread_of
from capture_models.components._parameters.standard import standard_quantity

FROM_THE_PRIOR = "take their separate values from the prior"
FAR = 30
_STEP = 1e-4
_FIRMNESS = 5
_MOST_NAMED = 12
MOST_PROFILED = 60
_STARTS = 16
_VALLEY = 0.01


class LikelihoodSurface:
    """The likelihood given capture, as a function of the parameters that it depends on.

    Random effects stay at their starting values.
    """

    def __init__(self, built: BuiltModel) -> None:
        assert built.likelihood is not None
        self.built, self.likelihood = built, built.likelihood
        self._density, self._latent = density_of(built), latent_variables(built)
        self.total, self._table = self.likelihood.total, self.likelihood.table
        if built.abundance and built.abundance.models_catch:
            self.total += built.model[NUMBER_CAUGHT]
            catch = built.model[NUMBER_CAUGHT][None]
            if built.abundance.mean is not None:  # then each class's catch tells
                catch = pt.log(built.abundance.mean) + pt.log1mexp(built.abundance.log_q)
            self._table = pt.concatenate([self._table, catch])
        self._variables = self._sources(self.total) & set(self._density.variables)
        self._origin = starting_point(built, self._density)
        self._free = np.zeros(self._density.size, bool)
        for rv, part in zip(self._density.variables, self._density.slices):
            self._free[part] = rv in self._variables and rv.name not in self._latent
            if rv.name in _ending_in_animals_spread(built):
                self._free[part.stop - 1] = True
        self.start = self._origin[self._free]
        self._gradients: dict[Tensor, Callable[[Array], Array]] = {}

    @cached_property
    def _total(self) -> Callable[[Array], list[Array]]:
        """The log-likelihood, and the log of the estimate of N."""
        return self.function([self.total, self._log_size])

    @property
    def _log_size(self) -> Tensor:
        abundance = self.built.abundance
        return pt.log(abundance.class_sizes().sum()) if abundance else self.total

    def _sources(self, tensor: Tensor) -> set[Tensor]:
        """The free variables that it depends on."""
        free = self.built.model.free_RVs
        return set(pytensor.graph.ancestors([tensor], blockers=free)) & set(free)

    def function(self, outputs: list[Tensor]) -> Callable[[Array], list[Array]]:
        """Any of the model's tensors, as a function of rows of these parameters."""
        evaluate = self._density.function(outputs)
        return lambda points: evaluate(self._whole(points))

    def _whole(self, points: Array) -> Array:
        whole = np.tile(self._origin, (len(points), 1))
        whole[:, self._free] = points
        return whole

    def climb(
        self, start: Array, tolerance: float, steps: int, floor: float | None = None
    ) -> tuple[Array, float, Array, bool]:
        """Maximise `height`. For many parameters a gradient repays the time to derive it."""
        slopes = None
        if len(start) > MOST_PROFILED:
            total = self.total
            if floor is not None:
                total -= _FIRMNESS * pt.maximum(floor - self._log_size, 0) ** 2
            slopes = self._gradient(total)
        height = partial(self.height, least_log_size=-np.inf if floor is None else floor)
        return maximise(height, start, tolerance, steps, 4.0 if floor is None else 2.0, slopes)

    def rivals(self, point: Array, hessian: Array) -> list[tuple[Array, float, Array, bool]]:
        """The other maxima that searches from many points find, each as `climb` gives it."""
        if not (self.built.caveats.may_have_rivals and len(point)):
            return []
        slopes = self._gradient(self.total) if len(point) > MOST_PROFILED else None
        found = other_peaks(self.height, self.start, point, hessian, _STARTS, _VALLEY, slopes)
        return [self.climb(x, 1e-11, 200) for x, _ in found[:3]]

    def _gradient(self, total: Tensor) -> Callable[[Array], Array]:
        if total not in self._gradients:
            self._gradients[total] = self._density.gradient_of(total)
        return lambda points: self._gradients[total](self._whole(points))[:, self._free]

    @property
    def reported(self) -> dict[str, Tensor]:
        """The reported quantities that these parameters determine."""
        named = {n: self.built.model[n] for n in self.built.reported if n not in self._latent}
        return {name: x for name, x in named.items() if self._sources(x) <= self._variables}

    def size(self, point: Array) -> float:
        """The estimate of N there."""
        return float(np.exp(self._total(point[None])[1][0]))

    def height(self, points: Array, least_log_size: float = -np.inf) -> Array:
        """The log-likelihood, less a penalty where N is below a floor."""
        total, log_size = self._total(points)
        with np.errstate(invalid="ignore"):
            values = total - _FIRMNESS * np.fmax(least_log_size - log_size, 0) ** 2
        return np.where(np.isfinite(values), values, -np.inf)

    def peak(self, tolerance: float) -> tuple[Array, float, Array, bool]:
        """The maximum, as `maximise` gives it. A mixture is climbed from several starts."""
        scatter = np.random.default_rng(0).normal(size=(8, len(self.start)))
        if not self.start.size:  # everything is fixed
            return self.start, float(self.height(self.start[None])[0]), np.zeros((0, 0)), True
        starts = [self.start, *(self.start + scatter if self.built.caveats.multimodal else [])]
        return max((self.climb(x, tolerance, 200) for x in starts), key=lambda r: r[1])

    @property
    def watched(self) -> dict[str, Tensor]:
        """The `reported` quantities, with each count's expected value."""
        found = self.reported | expected_counts(self.built)
        return {name: found[name] for name in self.built.reported if name in found}

    def drop_at_large_size(self, point: Array, height: float) -> tuple[float, list[str]]:
        """How far the profile likelihood has fallen when N is many times its estimate.

        Also the counts that grow with it, if it has hardly fallen.
        """
        floor = np.log(FAR * self.size(point))
        far, lower = self.climb(point, 1e-4, 80, floor)[:2]
        if height - lower >= DROP:
            return height - lower, []
        assert self.built.abundance is not None
        counts, seen = expected_counts(self.built), self.built.abundance.seen.sum()
        labels = [label for name in counts for label in model_labels(self.built.model, name)]
        values = self.function(list(counts.values()))(np.array([point, far]))
        near, beyond = np.hstack([x.reshape(2, -1) for x in values])
        grows = (beyond > 3 * near + seen) | (near > 1e4 * seen)
        grows[0] |= labels[0] == self.built.abundance.name  # the total
        # A size that is Poisson about a density takes that density with it.
        densities = [name for name in self.reported if self._is_density(name)]
        return height - lower, np.array(labels)[grows].tolist() + densities

    def _is_density(self, name: str) -> bool:
        declared = self.built.declared.get(name)
        if declared and declared.mean_of:
            return self._is_density(declared.mean_of)
        return declared is not None and "cell" in declared.varies_over

    def _slopes(self, outputs: list[Tensor]) -> list[Array]:
        return slopes_near(self.function(outputs), self.start)

    @cached_property
    def _flat(self) -> Array:
        """The directions that the information matrix cannot see.

        The matrix is J'J, where J holds the derivatives of each cell's log probability. Its rank
        is the same at almost every point, so an arbitrary one serves. An empty cell informs too,
        so those are added wherever the cells observed fall short.
        """
        if not self.start.size:
            return np.zeros((0, 0))
        cells, what = len(self.start) * len(self.likelihood.units.weights), "different histories"
        remedy = "Round a covariate, or use simpler formulas"
        limits.check("The model has", cells, f"parameters times {what}", limits.SLOPES, remedy)
        (table,), possible = self._slopes([self._table]), self.likelihood.possible
        flat = flat_directions(table)
        if flat.size and possible is not None:
            flat = flat_directions(np.hstack([table, *self._slopes([possible()])]))
        return flat

    @property
    def unseen_directions(self) -> Array:
        """Those in which parameters can move. A product of probabilities that is 1 fixes each."""
        return self._flat[:, :0] if self.built.caveats.all_certain else self._flat

    def identify(self) -> tuple[int, list[str]]:
        """The information matrix's rank, and what moves along the directions it cannot see."""
        names: list[str] = []
        if (flat := self.unseen_directions).size:
            spans = spans_of(self.built)
            watched = {k: x ** spans[k] if k in spans else x for k, x in self.watched.items()}
            for name, slope in zip(watched, self._slopes(list(watched.values()))):
                labels = np.array(model_labels(self.built.model, name))
                names += labels[moves_along(flat, slope)].tolist()
        return len(self.start) - self._flat.shape[1], names


def _ending_in_animals_spread(built: BuiltModel) -> list[str]:
    """Variables whose last element is the sd between animals, which the likelihood can tell."""
    fixed = {*built.fixed, *request().fixed.rows}
    spreads = [spread_of(x.parameter).name for x in built.rates if x.design.formula.of_animals]
    free = [name for name in spreads if f"{name}[{ANIMAL}]" not in fixed]
    return [name + suffix for name in free for suffix in ("", "_free")]


def point_near(start: Array) -> Array:
    """An arbitrary point, at which functions that differ are all but sure not to agree."""
    return start + np.random.default_rng(0).uniform(-0.4, 0.4, len(start))


def slopes_near(function: Callable[[Array], list[Array]], start: Array) -> list[Array]:
    """Each output's derivatives, as (parameter, element), at an arbitrary point near `start`."""
    point = point_near(start)
    steps = _STEP * np.eye(len(point))
    changes = (np.subtract(*np.split(x, 2)) for x in function(point + np.vstack([steps, -steps])))
    return [x.reshape(len(steps), -1) / (2 * _STEP) for x in changes]


def moves_along(directions: Array, slopes: Array) -> Array:
    """Whether each column of slopes changes in any of these directions."""
    along, whole = (np.linalg.norm(x, axis=0) for x in (directions.T @ slopes, slopes))
    return (along > 1e-4 * whole) & (whole > 1e-7 * whole.max())


def flat_directions(slopes: Array) -> Array:
    """The directions in which no column of slopes changes."""
    directions, lengths, _ = np.linalg.svd(np.transpose(np.linalg.qr(slopes.T, mode="r")))
    return directions[:, int((lengths > 1e-7 * max(lengths[0], 1)).sum()) :]


def check_identified(built: BuiltModel) -> BuiltModel:
    """Warn of reported values that the data cannot tell apart, and add them to the caveats."""
    if request().prefix:
        return built
    names = LikelihoodSurface(built).identify()[1]
    warn_unidentified(built, names, FROM_THE_PRIOR)
    return replace(built, caveats=replace(built.caveats, unidentified=tuple(names)))


def listed(names: list[str]) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def idle_coefficients(built: BuiltModel) -> list[str]:
    """Those that only fixed cells could have told apart. No estimate rests on them."""
    labels: list[str] = []
    for rate in built.rates:
        name, is_free = f"{rate.name}_coef", np.isnan(rate.known)
        if name not in rate.reported or is_free.all():
            continue
        matrix = rate.design.matrix(rate.design.rows)
        matrix = matrix / np.maximum(np.abs(matrix).max(0), 1e-300)
        open_now, open_before = (
            moves_along(flat_directions(x.T), np.eye(x.shape[1]))
            for x in (matrix * is_free[:, None], matrix)
        )
        labels += np.array(model_labels(built.model, name))[open_now & ~open_before].tolist()
    return labels


def warn_unidentified(built: BuiltModel, names: list[str], consequence: str) -> None:
    if names and set(names) - set(idle_coefficients(built)):
        warn(
            f"Not identified: {listed(names)}. The data fix at most a combination of these, so "
            f"they {consequence}. Do not interpret them, or use a formula that ties them to other "
            "parameters.",
            Kind.UNIDENTIFIED,
            rows=names,
        )


def check_bounded(built: BuiltModel, remedy: str = "give N a prior that you can defend") -> float:
    """Warn if a far larger N would fit about as well as the best. Returns how much worse it is.

    That is NaN for a model too large to tell.
    """
    if request().prefix:
        return np.nan
    if built.abundance and built.abundance.known is not None:
        return np.inf
    if built.reported[0] in built.caveats.unidentified:
        drop, growing = 0.0, list(built.caveats.unidentified)
    elif not len((surface := LikelihoodSurface(built)).start):
        return np.inf
    elif len(surface.start) <= MOST_PROFILED:
        drop, growing = surface.drop_at_large_size(*surface.peak(1e-3)[:2])
    else:
        return np.nan
    if drop < DROP:
        warn_unbounded(
            growing,
            "so the estimate and its upper limit are the prior's. Report only the lower limit, "
            f"use a simpler model, or {remedy}",
        )
    return drop


def at_peak(check: Callable[[LikelihoodSurface, Array, Array], None]) -> Guard:
    """A guard that gives `check` the surface, its peak and the Hessian there, if N is bounded."""

    def guard(built: BuiltModel) -> BuiltModel:
        if request().prefix or built.caveats.is_unbounded:
            return built
        surface = LikelihoodSurface(built)
        if 0 < len(surface.start) <= MOST_PROFILED:
            peak, _, hessian, _ = surface.peak(1e-6)
            check(surface, peak, hessian)
        return built

    return guard


def warn_unbounded(growing: list[str], consequence: str) -> None:
    groups = [x for x in growing if x.startswith("N_super_group[")]
    groups = groups or [x for x in growing if x.startswith("N_group[")]
    where = f" because of {listed(groups)}; any other group is not affected" if groups else ""
    if growing and not groups and not any(standard_quantity(row).is_size for row in growing):
        sessions = [x for x in growing if x.startswith("N[")]
        where = f" because of {listed(sessions)}" if sessions else ""
    warn(
        f"The data do not bound N{where}. Under this model a population {FAR} times larger fits "
        f"them about as well, {consequence}.",
        Kind.UNBOUNDED,
        rows=growing,
    )

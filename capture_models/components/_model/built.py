"""What a builder knows of its model and a `pm.Model` does not say."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np

from capture_models._graph.density import Density, at_draws
from capture_models._shared import Array, Tensor, check_choice, pm, pt
from capture_models._shared.labels import model_labels
from capture_models.components._model.checks import Checks
from capture_models.components._model.notes import notes_on
from capture_models.components._model.request import request
from capture_models.components._model.tallies import Tallies
from capture_models.components._model.units import Units
from capture_models.components._parameters.declaration import Quantity
from capture_models.components._parameters.rate import Rate
from capture_models.components._parameters.standard import standard_quantity
from capture_models.components._replicates import split
from capture_models.errors import ModelError
from capture_models.observations._space.mask import Mask
from capture_models.priors import Prior
from capture_models.priors._resolve import supports


@dataclass(frozen=True)
class Likelihood:
    """The data's probability given capture or release. All inference derives from this."""

    units: Units
    table: Tensor  # the log probability of one unit in each cell
    total: Tensor  # its sum over all units
    replicate: Callable[..., Array]  # (rng, *parameters) -> new values for every unit
    parameters: Sequence[Tensor]
    # Log probabilities of what the study could have seen, beside what it did.
    possible: Callable[[], Tensor] | None = None
    quadrature_error: Tensor | None = None
    finer_nodes: int = 200  # a value of nodes= that would lessen it
    tallies: Tallies | None = None
    # In an open population: survival over each interval, and capture at its end, by profile. They
    # only weigh the tests of fit.
    typical: tuple[Tensor, Tensor] | None = None

    def with_tallies(self, tallies: Tallies) -> "Likelihood":
        return replace(self, tallies=tallies)


@dataclass(frozen=True)
class ExpectedCount:
    """A count's expected value, which is linear in the size of each class of animal."""

    share: Tensor  # with the class as its first axis
    floor: Array | float = 0.0  # the animals known to be among them
    offset: Tensor = 0.0

    def of(self, size: Tensor) -> Tensor:
        return (pt.as_tensor(self.share).T * size).T.sum(0) + self.offset

    def variance(self, variances: Tensor) -> Tensor:
        return (pt.as_tensor(self.share).T ** 2 * variances).T.sum(0)


@dataclass(frozen=True)
class Members:
    """Which class the animals seen belong to, where a missing category leaves that open.

    Arrays go by kind of animal, and then by category.
    """

    chance: Tensor
    counts: Array  # the animals of each kind
    rows: Array  # of the completed data
    classes: Array
    sure: Array  # the animals that are certainly in each class

    @property
    def expected(self) -> Tensor:
        """The animals seen in each class."""
        each = (self.chance * self.counts[:, None].astype(float)).ravel()
        return pt.inc_subtensor(pt.zeros(len(self.sure))[self.classes.ravel()], each)

    def expected_total(self, by_row: Array) -> Tensor:
        """By class: the sum over its animals of a table with a row for each row of the data."""
        values, width = by_row[self.rows.ravel()], by_row.shape[1]
        copy, column = np.nonzero(values)
        counts = self.counts[copy // self.rows.shape[1]]
        each = self.chance.ravel()[copy] * (counts * values[copy, column]).astype(float)
        places = self.classes.ravel()[copy] * width + column
        totals = pt.inc_subtensor(pt.zeros(len(self.sure) * width)[places], each)
        return totals.reshape((len(self.sure), width))

    def variance(self, each: Tensor) -> Tensor:
        """That of a total to which an animal adds `each`, with the class as the first axis."""
        values, chance = each[self.classes].T, self.chance.T
        spread = (chance * values**2).sum(-2) - (chance * values).sum(-2) ** 2
        return (pt.maximum(spread, 0) * self.counts.astype(float)).sum(-1).T

    def of_kinds(self, profiles: Array) -> "Members":
        """The same with hidden classes summed. `profiles` go by visible kind and hidden class."""
        hidden = profiles.shape[1]
        if hidden == 1:
            return self
        size, copies = self.classes.shape
        kind = np.argsort(profiles.ravel()) // hidden
        return replace(
            self,
            chance=self.chance.reshape((size, copies // hidden, hidden)).sum(2),
            rows=self.rows[:, ::hidden],
            classes=kind[self.classes[:, ::hidden]],
            sure=self.sure[profiles].sum(1),
        )

    def draw(self, rng: np.random.Generator, chance: Array) -> Array:
        """The animals of each kind and category, in a row for each draw."""
        return split(rng, self.counts, chance).reshape(len(chance), -1)

    def total(self, drawn: Array, by_row: Array | None = None) -> Array:
        """By draw and class: the animals, or the sum of a value for each row of the data."""
        from scipy.sparse import csr_array

        size = self.classes.size
        cells = np.ones(size, np.int64), (self.classes.ravel(), np.arange(size))
        member = csr_array(cells, shape=(len(self.sure), size))
        if by_row is None:
            return (member @ drawn.T).T
        values = csr_array(by_row[self.rows.ravel()].astype(np.int64)).tocoo()
        width = by_row.shape[1]
        places = self.classes.ravel()[values.row] * width + values.col, values.row
        each = csr_array((values.data, places), shape=(len(self.sure) * width, size))
        return (each @ drawn.T).T.reshape(len(drawn), -1, width)


@dataclass(frozen=True)
class Abundance:
    """A population's size, summed out over classes of animal."""

    name: str
    seen: Array  # by class
    log_q: Tensor  # each class's log probability of never being caught
    tail: float = np.inf  # the d in the posterior's tail, N**-d
    group_tails: Mapping[str, list[float]] = field(default_factory=dict)  # for counts by group
    parts: Mapping[str, ExpectedCount] = field(default_factory=dict)  # by group or occasion
    latent: tuple[str, ...] = ()
    known: int | None = None  # the total, if it is fixed
    members: Members | None = None  # with which only the sum of `seen` is sure
    mean: Tensor | None = None  # by class, if the size is Poisson about a parameter

    @property
    def models_catch(self) -> bool:
        """Whether the number caught is data too, and not only what the rest is conditional on."""
        return self.known is not None or self.mean is not None

    @property
    def counts(self) -> dict[str, ExpectedCount]:
        """The total, and then its parts."""
        return {self.name: ExpectedCount(np.ones(len(self.seen)), self.seen.sum()), **self.parts}

    def class_sizes(self) -> Tensor:
        """Horvitz and Thompson's estimate for each class; or those seen and those expected."""
        if self.mean is not None:
            return self.seen + self.class_variances
        seen = self.members.expected if self.members else self.seen.astype(float)
        sizes = seen / -pt.expm1(self.log_q)
        return sizes if self.known is None else sizes * (self.known / sizes.sum())

    @property
    def class_variances(self) -> Tensor:
        """That of each class's size from who was caught, given the parameters."""
        if self.mean is not None:
            return self.mean * pt.exp(self.log_q)
        odds = pt.exp(self.log_q) / -pt.expm1(self.log_q)
        return self.class_sizes() * odds * float(self.known is None)

    def variance(self, count: ExpectedCount) -> Tensor:
        """That of a count, given the parameters."""
        variance = count.variance(self.class_variances)
        if self.members is None:
            return variance
        each = (pt.as_tensor(count.share).T / -pt.expm1(self.log_q)).T
        return variance + self.members.variance(each)


@dataclass(frozen=True)
class Caveats:
    """Where the likelihood is not a single, well-determined peak."""

    multimodal: bool = False
    may_have_rivals: bool = False  # whether to search for other peaks, which some data give
    label_switching: tuple[str, ...] = ()  # variables on which a mixture's chains need not agree
    # A Metropolis move between a mixture's labellings. It takes a generator and the free variables
    # by name, unconstrained, and returns those that it changes and the log of its Jacobian.
    relabel: Callable[..., tuple[dict[str, Array], Array]] | None = None
    unidentified: tuple[str, ...] = ()  # rows of the summary
    is_unbounded: bool = False  # whether a guard found that the data set no upper limit on N
    classes_ordered_by: str | None = None  # the rate that labels a mixture; "" if the user does
    all_certain: bool = False  # whether the data put every probability at 1
    empty_terms: Mapping[str, str] = field(default_factory=dict)  # coefficients with no data; why
    # Options with which nothing derived can leave its range, if with these something can.
    within_range: Mapping[str, Any] = field(default_factory=dict)
    summed_to: float = np.inf  # the N at which a sum with no natural end was stopped
    too_slow: str = ""  # why it is sampled only if the user names a sampler, and the remedy
    uncounted: int = 0  # parameters that a simpler model has too but leaves unsaid, for AIC


@dataclass(frozen=True)
class Surface:
    """Animals per hectare in each cell of a mask."""

    mask: Mask
    expected: Tensor  # by the formula for D
    realised: Tensor  # given where the animals were and were not caught


@dataclass(frozen=True)
class BuiltModel:
    """A PyMC model, with what its builder knows of it.

    Attributes
    ----------
    priors
        Every prior in use, by key.
    reported
        The variables of the summary, the headline first.
    likelihood, abundance
        What `observe` and `sum_out` returned.
    rates, caveats
        The parameters that follow formulas, and the likelihood's known difficulties.
    fixed
        The value of each row that the user fixed; `finish` fills it in.
    surface
        For a spatial model, what its map shows.
    checks
        The tests of fit that its parts call for, unless its registry entry names others.
    guards
        Checks for `finish` to run in turn. Each may warn, and returns this with what it found.
    declared
        What the model's registry entry declares; `finish` fills it in.
    is_users
        Whether its builder is from outside the zoo; `finish` fills it in.
    """

    model: Any
    priors: Mapping[str, Prior]
    reported: Sequence[str]
    likelihood: Likelihood | None
    abundance: Abundance | None = None
    rates: Sequence[Rate] = ()
    caveats: Caveats = field(default_factory=Caveats)
    fixed: Mapping[str, float] = field(default_factory=dict)
    surface: Surface | None = None
    checks: Checks | None = None
    guards: Sequence["Guard"] = ()
    declared: Mapping[str, Quantity] = field(default_factory=dict)
    is_users: bool = False

    def guarded_by(self, *guards: "Guard") -> Self:
        """With these checks after those that it has."""
        return replace(self, guards=(*self.guards, *guards))

    def with_abundance(self, abundance: Abundance) -> Self:
        """With the counts first in the summary."""
        return replace(self, abundance=abundance, reported=[*abundance.counts, *self.reported])


Guard: TypeAlias = Callable[[BuiltModel], BuiltModel]


def finish(built: BuiltModel) -> "pm.Model":
    """What a builder returns: the PyMC model, carrying the rest."""
    built = replace(built, declared=request().declared, is_users=request().is_users)
    for guard in built.guards:
        built = guard(built)
    rows = dict(request().fixed.rows)
    priors = {key: prior for key, prior in built.priors.items() if not _is_idle(key, built, rows)}
    notes_on(built.model).built = replace(built, fixed=rows, priors=priors)
    return built.model


def _is_idle(key: str, built: BuiltModel, fixed: Mapping[str, float]) -> bool:
    """Whether a prior has nothing left to act on."""
    is_variable = (
        not request().quantity(key).is_size and built.model.name_for(key) in built.model.named_vars
    )
    return bool(fixed) and is_variable and set(model_labels(built.model, key)) <= set(fixed)


def built_of(model: Any) -> BuiltModel:
    """What `finish` attached to the model."""
    if not isinstance(model, pm.Model) or notes_on(model).built is None:
        raise ModelError("A builder must end with return finish(BuiltModel(model, ...)).")
    return notes_on(model).built


def density_of(built: BuiltModel) -> Density:
    return Density(built.model, is_users=built.is_users)


def evaluated(
    built: BuiltModel, outputs: Sequence[Tensor], draws: Mapping[str, Array]
) -> list[Array]:
    """Any of the model's tensors, at recorded draws of its free variables."""
    return at_draws(built.model, outputs, draws, built.is_users)


def rate_named(built: BuiltModel, name: str) -> Rate:
    rates = {rate.name: rate for rate in built.rates}
    check_choice("parameter with a formula", name, rates)
    return rates[name]


def scale_of(name: str, built: BuiltModel) -> str:
    """A variable's range: as it was declared, or else as its prior or its name shows."""
    declared = {**built.declared, **{rate.name: rate.parameter for rate in built.rates}}
    if name in declared:
        return declared[name].scale
    if name in built.priors and supports(built.priors[name]) != ["shares"]:
        return supports(built.priors[name])[0]
    return standard_quantity(name).scale


def spans_of(built: BuiltModel) -> dict[str, float]:
    """The usual interval, for each rate that compounds with time."""
    return {rate.name: rate.span for rate in built.rates if rate.span}


def latent_variables(built: BuiltModel) -> list[str]:
    """Those that only their prior can pin down, such as random effects."""
    names = [name for rate in built.rates for name in rate.latent]
    return [*names, *(built.abundance.latent if built.abundance else ())]


def expected_counts(built: BuiltModel) -> dict[str, Tensor]:
    """The expected value of each count, given the parameters."""
    if built.abundance is None:
        return {}
    sizes = built.abundance.class_sizes()
    return {name: count.of(sizes) for name, count in built.abundance.counts.items()}


def starting_values(built: BuiltModel) -> dict[str, Any]:
    """Where searches and chains begin, by free variable and on the unconstrained scale."""
    return {built.model.name_for(k): x for rate in built.rates for k, x in rate.start.items()}


def starting_point(built: BuiltModel, density: Density) -> Array:
    return density.point(starting_values(built))

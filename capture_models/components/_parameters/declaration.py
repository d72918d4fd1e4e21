"""What a model says, once, of each of its parameters, derived quantities and options."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Literal, TypeAlias, get_args

from capture_models._shared import check_choice
from capture_models.errors import ModelError
from capture_models.priors import Prior
from capture_models.priors._foreign import as_prior
from capture_models.priors._resolve import supports

Range: TypeAlias = Literal["probability", "shares", "positive", "rate", "spread", "real", "count"]
Subject: TypeAlias = Literal["population", "capture", "records", "model"]

_SCALES = {
    "probability": "probability",
    "shares": "probability",
    "positive": "positive",
    "rate": "positive",
    "spread": "positive",
    "count": "positive",
    "real": "real",
}
_AXES = ("occasion", "interval", "session", "state", "to", "cell")


@dataclass(frozen=True)
class Quantity:
    """Something that a model reports. Plots, averages, intervals and reports go by this.

    Attributes
    ----------
    name, meaning
        Its name in the summary, and a few words for it.
    range
        ``"probability"``; ``"shares"``, which sum to 1; ``"positive"``; a ``"rate"`` or a
        ``"spread"``, which may also be 0; ``"count"``; or ``"real"``.
    about
        The ``"population"``, and then models are averaged for it; the chance of ``"capture"``, by
        which a population's size is scaled up; what else is in the ``"records"``; or the
        ``"model"`` alone.
    varies_over
        Any of ``"occasion"``, ``"interval"`` or ``"session"``; ``"state"``; ``"to"``, the state
        that is reached; and ``"cell"``, of a mask.
    per_time, unit
        Whether it is per unit of time; and any other unit, in words.
    label
        Words for an axis, if `meaning` is too long.
    is_size
        Whether it is the total that is summed out, and takes the prior on N.
    is_survival
        Whether survival curves and life expectancy follow from it.
    is_watched
        Whether a prior's pull is judged on it, in place of the headline.
    is_plotted
        Whether a plot over time shows it unasked.
    mean_of
        The quantity of which it is the average, and for which it then answers.
    if_negative
        What to say when a maximum puts it below 0.
    """

    name: str
    meaning: str = ""
    range: Range = "probability"
    _: KW_ONLY
    about: Subject = "population"
    varies_over: tuple[str, ...] = ()
    per_time: bool = False
    unit: str = ""
    label: str = ""
    is_size: bool = False
    is_survival: bool = False
    is_watched: bool = False
    is_plotted: bool = True
    mean_of: str = ""
    if_negative: str = ""

    def __post_init__(self) -> None:
        check_choice(f"range of {self.name}", self.range, _SCALES)
        check_choice(f"subject of {self.name}", self.about, get_args(Subject))
        if not isinstance(self.varies_over, tuple):
            raise ModelError(f'Give varies_over of {self.name} as a tuple, such as ("occasion",).')
        for axis in self.varies_over:
            check_choice(f"thing for {self.name} to vary over", axis, _AXES)

    @property
    def scale(self) -> str:
        """``"probability"``, ``"positive"`` or ``"real"``: what its intervals must keep within."""
        return _SCALES[self.range]


@dataclass(frozen=True, kw_only=True)
class Parameter(Quantity):
    """A `Quantity` that has a prior, and may follow a formula.

    Attributes
    ----------
    link
        ``"logit"``, ``"probit"`` or ``"log"``, if it takes a formula. The builder's option of the
        same name then holds that, and is a flag of the command line.
    prior
        The default, where every cell has its own value. For a probability it is uniform.
    coefficient_sd
        That of the default normal prior on a formula's coefficients. With ``None``, the terms that
        set the level are as free as a LogNormal `prior` leaves the parameter itself.
    typical
        A value near which searches start. If `per_time`, it is over the average interval; and
        if it is then 1, as for growth, plots draw a line there.
    spreads_effects
        Whether it is the spread of effects that are sampled, as in a hierarchy.
    sets_size
        Whether it is the mean about which N is Poisson, so that fixing it bounds N.
    delay
        The intervals after an animal's marking that pass before it can act.
    """

    link: Literal["logit", "probit", "log"] | None = None
    prior: Prior | None = None
    coefficient_sd: float | None = 2.5
    typical: float = 0.5
    spreads_effects: bool = False
    sets_size: bool = False
    delay: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(f"link of {self.name}", self.link, (None, "logit", "probit", "log"))
        if self.prior is None:
            object.__setattr__(self, "prior", _DEFAULT_PRIORS.get(self.range))
        object.__setattr__(self, "prior", as_prior(self.name, self.prior))
        if self.link and self.range not in _LINKED[self.link]:
            raise ModelError(
                f"{self.name} has range={self.range!r}, which the {self.link} link does not keep "
                f"to. That link is for: {', '.join(_LINKED[self.link])}."
            )
        if self.link and "to" in self.varies_over and self.range not in ("shares", "rate"):
            raise ModelError(
                f'{self.name} varies over "to", so give it range="shares" for the chances of a '
                'move, or range="rate" and link="log" for their rates.'
            )
        support = "positive" if self.range in ("rate", "spread") else self.range
        if self.prior is not None and support not in supports(self.prior):
            raise ModelError(
                f"{self.prior} does not suit {self.name}, whose range is {self.range}."
            )


# The ranges that each link keeps to.
_LINKED = dict(
    logit=("probability", "shares"),
    probit=("probability",),
    log=("positive", "rate", "spread", "shares"),
)
_DEFAULT_PRIORS = {
    "probability": Prior("Beta", alpha=1, beta=1),
    "shares": Prior("Dirichlet", a=1),
    "spread": Prior("HalfNormal", sigma=1),
    "count": Prior("Jeffreys"),
}


@dataclass(frozen=True)
class Option:
    """An option of a builder that is no formula, for the command line.

    Attributes
    ----------
    name, help
        The builder's keyword, and a line for ``--help``.
    form
        How what is typed is read: as a number or other Python ``"value"``, if it is one; as
        ``"text"``, always; as a ``"list"`` with commas; as ``"terms"``, such as ``1:2,2:3``; or
        as ``"named"`` texts, such as ``a=one.csv,b=two.csv``.
    is_extra
        Whether a printout leaves it out when it is ``None``. Otherwise that is a choice to state.
    words
        A sentence for a report's methods, with ``{}`` for the value. An empty one says nothing.
    """

    name: str
    help: str
    form: Literal["value", "text", "list", "terms", "named"] = "value"
    is_extra: bool = False
    words: str | None = None


def coefficients_of(rate: Quantity) -> Parameter:
    meaning = f"coefficients of the formula for {rate.name}"
    return Parameter(f"{rate.name}_coef", meaning, "real", about="model", is_plotted=False)


def spread_of(rate: Quantity) -> Parameter:
    """That of a formula's random effect."""
    meaning = f"the sd of the random effect for {rate.name}"
    return Parameter(f"{rate.name}_sigma", meaning, "spread", about="model", spreads_effects=True)


def correlation_of(rate: Quantity) -> Parameter:
    """That of a random intercept and a slope, or of two slopes."""
    meaning = f"the correlation between random effects for {rate.name}"
    prior = Prior("Uniform", lower=-1, upper=1)
    name = f"{rate.name}_cor"
    return Parameter(name, meaning, "real", about="model", is_plotted=False, prior=prior)


def added_by_formula(rate: Quantity) -> tuple[Parameter, Parameter, Parameter]:
    return coefficients_of(rate), spread_of(rate), correlation_of(rate)


def by_group(count: Quantity, meaning: str) -> Quantity:
    name = f"{count.name}_group"
    return Quantity(name, meaning, "count", varies_over=count.varies_over, is_plotted=False)


def by_name(declared: Iterable[Quantity]) -> dict[str, Quantity]:
    """These, and what a formula adds to each."""
    found = {quantity.name: quantity for quantity in declared}
    for quantity in list(found.values()):
        if isinstance(quantity, Parameter) and quantity.link:
            for added in added_by_formula(quantity):
                found.setdefault(added.name, added)
    return found


def check_names_differ(rates: Iterable[Quantity]) -> None:
    """Among rates with formulas, and the variables that those add."""
    names = [x.name for rate in rates for x in (rate, *added_by_formula(rate))]
    for name in names:
        if names.count(name) > 1:
            raise ModelError(f"Two of this model's variables would be named {name}. Rename one.")


def undeclared(name: str) -> Quantity:
    """What is taken of a variable that nobody declared."""
    return Quantity(name, "", "real", about="model")

"""What a model already allows for. `diagnose` picks its tests of fit by the type of this value."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from capture_models._formulas.parse import Formula, parse


@dataclass(frozen=True, kw_only=True)
class ClosedChecks:
    """Test for time, response to capture, heterogeneity and closure, except as allowed here.

    Attributes
    ----------
    p, heterogeneity
        The nearest model of ``closed``.
    is_regression
        Whether p follows covariates that the formula does not show.
    takes_formula
        Whether the model's own options are those of ``closed``, so that a remedy can keep them.
    by_time
        The model to try with ``p="time"``, if not ``closed``.
    """

    p: str = "~1"
    heterogeneity: str | None = None
    is_regression: bool = False
    takes_formula: bool = False
    by_time: str = ""


def like_animals(by_time: str) -> Callable[..., ClosedChecks]:
    """The checks of a model whose one option is p="time" or "constant"."""
    return lambda p: ClosedChecks(p="~time" if p == "time" else "~1", by_time=by_time)


@dataclass(frozen=True)
class ListChecks:
    """Test for dependence between lists, beyond these interactions."""

    interactions: Any = None
    takes_interactions: bool = False  # whether a remedy can add one to the model's options


@dataclass(frozen=True)
class SurvivalChecks:
    """Test for time, transients, response and heterogeneity, beyond these formulas."""

    phi: str
    p: str
    entry: str = "~time"
    # The option that holds each of these formulas, where that has another name.
    options: Mapping[str, str] = field(default_factory=dict, kw_only=True)

    def formula(self, name: str) -> Formula:
        return parse(self.options.get(name, name), getattr(self, name))


@dataclass(frozen=True)
class StateChecks(SurvivalChecks):
    """The same, and for differences between states and a memory of them."""

    psi: str = "~state:to"
    initial: str = "~state"


@dataclass(frozen=True)
class GrowthChecks(SurvivalChecks):
    """The same with test 3.SR, where `entry` is the formula of the option named in `form`."""

    form: str = "growth"


@dataclass(frozen=True)
class SessionChecks:
    """Test a robust design within its sessions and between them, beyond these options."""

    phi: str
    p: str
    emigration: str | None
    heterogeneity: str | None
    psi: str = "~state:to"
    change: tuple[str, str] | None = None  # the name and formula of any rate of change


@dataclass(frozen=True)
class DeathChecks:
    """Test for time and for age since marking, beyond these formulas."""

    formulas: Mapping[str, str]
    of_states: StateChecks | None = None


@dataclass(frozen=True)
class RemovalChecks:
    """Test whether the catches fall as this formula says."""

    p: str


@dataclass(frozen=True)
class FrequencyChecks:
    """Test whether cases are listed once, and many times, as often as this family says."""

    family: str


@dataclass(frozen=True)
class SpatialChecks:
    """Test for time, response, heterogeneity, closure, the curve and patchy density."""

    D: str
    g0: str
    sigma: str
    detection: str


class CountChecks:
    """Test whether unmarked counts vary more than binomial ones."""


# Text says why there is nothing to test.
Checks: TypeAlias = (
    ClosedChecks
    | ListChecks
    | SurvivalChecks
    | SessionChecks
    | DeathChecks
    | RemovalChecks
    | FrequencyChecks
    | SpatialChecks
    | CountChecks
    | str
)

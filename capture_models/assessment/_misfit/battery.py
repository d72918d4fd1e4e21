"""Setting statistics of the study beside those of replicates from the fitted model.

A plain posterior predictive check has little power, because the replicates vary in ways that the
fit has already absorbed. So each statistic is first regressed on those that the model was fitted
to, and its residual is judged: a score test whose variance comes from the replicates.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.special import fdtrc, stdtr

from capture_models._shared import Array
from capture_models.inference._posterior import Posterior

# By name, a row for each study and a column for each statistic.
Statistics: TypeAlias = Mapping[str, Array]

# The chance that a sound model fails any of its tests.
ALARM = 0.03
# A squared distance beyond which a prior has dragged the replicates too far from the study.
_FAR = 16
_PLAIN = 1e-5  # a p-value that needs no second look
_MOST_BLOCKS = 20
_FEWEST, _FIRST, _MOST = 100, 250, 2000
# Animals times occasions, over all replicates.
_BUDGET = 6_000_000


@dataclass(frozen=True)
class Cause:
    """What a failed test means. `model` and `options` are a fit that allows for it, if any."""

    text: str
    model: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    advice: str = ""

    @classmethod
    def mended_by(cls, fit: Posterior, text: str, **changes: Any) -> "Cause":
        """One that the same model allows for, with these changes to its options."""
        return cls(text, fit.name, fit.options | changes)


@dataclass(frozen=True)
class Check:
    """`rule` is for several statistics together, or for the worst, highest or lowest of them."""

    name: str
    statistic: str
    rule: Literal["together", "worst", "high", "low"]
    # From the standardised residuals.
    cause: Callable[[Array], Cause]


@dataclass(frozen=True)
class Battery:
    """A model's tests, with the statistics of the study and a way to replicate them."""

    checks: Sequence[Check]
    fitted: Sequence[str]  # the statistics that the model's parameters reproduce
    observed: Statistics
    replicate: Callable[[np.random.Generator, int], Statistics]
    cells: int  # the work of one replicate
    insists: bool = False  # whether to test even if the fit does not reproduce those statistics


@dataclass(frozen=True)
class Outcome:
    name: str
    p_value: float
    failed: bool
    strength: float  # the gain in AIC that allowing for the cause would bring, roughly
    cause: Cause


def in_blocks(by_occasion: Array) -> Array:
    """Neighbouring occasions summed, where there are too many to test each."""
    size = by_occasion.shape[1]
    starts = np.unique(np.arange(_MOST_BLOCKS) * size // _MOST_BLOCKS)
    return np.add.reduceat(by_occasion, starts, axis=1)


def run(battery: Battery) -> list[Outcome]:
    """The outcome of each test that the data allow. A close call gets more replicates."""
    if not battery.checks:
        return []
    rng = np.random.default_rng(0)
    most = int(np.clip(_BUDGET // battery.cells, _FEWEST, _MOST))
    parts: list[Statistics] = []
    outcomes: list[Outcome] = []
    for count in (min(_FIRST, most), most - _FIRST):
        step = max(_BUDGET // 4 // battery.cells, 1)
        parts += [battery.replicate(rng, min(step, count - i)) for i in range(0, count, step)]
        table = {
            name: np.vstack([first, *(part[name] for part in parts)]).astype(float)
            for name, first in battery.observed.items()
        }
        outcomes = _judge(battery, table)
        if not _PLAIN < min((x.p_value for x in outcomes), default=1) < 1.5 * ALARM:
            break
    return outcomes


def together(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Outcomes from several runs, judged so that a sound model fails as seldom as in one."""
    return [replace(x, failed=x.p_value < ALARM / len(outcomes)) for x in outcomes]


def _judge(battery: Battery, table: Statistics) -> list[Outcome]:
    """Row 0 of the table is the study."""
    known = _whitened(np.hstack([_centred(table[name]) for name in battery.fitted]))
    replicates = len(known) - 1
    freedom = replicates - 1 - known.shape[1]
    # The regression is less sure of the study, the further that lies from the replicates.
    leverage = 1 + 1 / replicates + known[0] @ known[0]
    if replicates * (known[0] @ known[0]) > _FAR + known.shape[1] / 2:
        if not battery.insists:
            return []
        known, freedom, leverage = known[:, :0], replicates - 1, 1 + 1 / replicates
    tested = []
    for check in battery.checks:
        values = _centred(table[check.statistic])
        residual = values - known @ (known[1:].T @ values[1:])
        residual[0] /= leverage**0.5
        spread = np.sqrt((residual[1:] ** 2).sum(0) / freedom)
        varies = spread > 1e-6 * values.std(0) + 1e-9
        if varies.any():
            z = np.where(varies, residual / np.maximum(spread, 1e-300), 0)
            tested.append((check, *_test(check.rule, z[:, varies], freedom), z[0]))
    return [
        Outcome(check.name, p_value, bool(p_value < ALARM / len(tested)), strength, check.cause(z))
        for check, p_value, strength, z in tested
    ]


def _centred(values: Array) -> Array:
    return values - values[1:].mean(0)


def _whitened(values: Array) -> Array:
    """The same span, in columns that are orthonormal over the replicates."""
    _, lengths, axes = np.linalg.svd(values[1:], full_matrices=False)
    kept = lengths > 1e-7 * max(lengths[0], 1)
    return values @ axes[kept].T / lengths[kept]


def _test(rule: str, z: Array, freedom: int) -> tuple[float, float]:
    """The p-value and the strength."""
    if rule == "together":
        white = _whitened(z)
        size, distance = white.shape[1], freedom * (white**2).sum(1)
        spare = freedom - size + 1
        p_value = fdtrc(size, spare, distance[0] * spare / (freedom * size))
        strength = distance[0] * spare / freedom - 2 * size
    else:
        distance = {"worst": np.abs(z), "high": z, "low": -z}[rule].max(1)
        chances = z.shape[1] * (2 if rule == "worst" else 1)
        p_value = min(chances * stdtr(freedom, -distance[0]), 1)
        strength = max(distance[0], 0) ** 2 - 2 - 2 * np.log(z.shape[1])
    # Sparse counts are far from normal, and then the replicates themselves know better.
    return float(max(p_value, np.mean(distance[1:] >= distance[0] - 1e-9))), float(strength)

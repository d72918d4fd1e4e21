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

# By name, a row for each study and a column for each statistic. A group's own
# statistics are under its `key` for that name.
Statistics: TypeAlias = Mapping[Any, Array]

# The chance that a sound model fails any of its tests; and the further chance, if it has groups.
ALARM, _GROUP_ALARM = 0.03, 0.02
OVERALL, BETWEEN, _WITHIN = "overall fit", "differences between groups", "fit within each group"
# A squared distance beyond which the replicates miss what the model was to reproduce.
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
    wants_c_hat: bool = False  # whether the next best thing to a remedy is wider intervals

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
class Group:
    """The animals at one level of a covariate."""

    covariate: str
    level: Any
    members: Array  # their positions in a replicate
    difference: Callable[[], Cause]  # what it means if their totals are not the model's
    within: Callable[[Cause], Cause]  # a check's cause, if it holds of this group

    def key(self, statistic: str) -> tuple[Any, ...]:
        return self.covariate, self.level, statistic


@dataclass(frozen=True)
class Battery:
    """A model's tests, with the statistics of the study and a way to replicate them."""

    checks: Sequence[Check]
    fitted: Sequence[str]  # the statistics that the model's parameters reproduce
    observed: Statistics
    replicate: Callable[[np.random.Generator, int], Statistics]
    cells: int  # the work of one replicate
    groups: Sequence[Group] = ()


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
    if not (battery.checks or battery.groups):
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
    """Outcomes from any number of runs, judged so that a sound model seldom fails."""
    merged = []
    for name in dict.fromkeys(x.name for x in outcomes):
        same = [x for x in outcomes if x.name == name]
        worst = min(same, key=lambda x: (x.p_value, -x.strength))
        merged.append(replace(worst, p_value=min(worst.p_value * len(same), 1.0)))
    pooled = [x for x in merged if x.name not in (BETWEEN, _WITHIN)]
    of_groups = [x for x in merged if x.name in (BETWEEN, _WITHIN)]
    return [
        replace(x, failed=x.p_value < alarm / len(family))
        for family, alarm in ((pooled, ALARM), (of_groups, _GROUP_ALARM))
        for x in family
    ]


def failures(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Those that failed, the likeliest cause first."""
    return sorted((x for x in outcomes if x.failed), key=lambda x: -x.strength)


@dataclass(frozen=True)
class _Result:
    """One test, of the study in row 0 and of each replicate as if it were the study."""

    p_values: Array  # as if the statistics were normal
    strength: float
    cause: Callable[[], Cause]


_UNREPRODUCED = Cause(
    "something that no test here names. The model misses even the totals that it was fitted to",
    advice="Look for where with cm.predictive_check, and try freer formulas.",
)


def _judge(battery: Battery, table: Statistics) -> list[Outcome]:
    """Row 0 of the table is the study."""
    fitted = np.hstack([table[name] for name in battery.fitted])
    known = _whitened(_centred(fitted))
    results: dict[str, list[_Result | None]] = {}
    if (len(known) - 1) * (known[0] @ known[0]) > _FAR + known.shape[1] / 2:
        # A regression would reach too far, so the tests do without, at some cost in power.
        known = known[:, :0]
        overall = _test("together", fitted, known, lambda _: _UNREPRODUCED)
        # Any cause that has a name is the more useful.
        results[OVERALL] = [overall and replace(overall, strength=-np.inf)]
    for check in battery.checks:
        results[check.name] = [_test(check.rule, table[check.statistic], known, check.cause)]
    results[BETWEEN], results[_WITHIN] = [], []
    for group in battery.groups:
        between, within = _of_group(battery, table, group, known)
        results[BETWEEN] += between
        results[_WITHIN] += within
    ran = {name: [x for x in tests if x] for name, tests in results.items()}
    return together([_outcome(name, tests) for name, tests in ran.items() if tests])


def _of_group(
    battery: Battery, table: Statistics, group: Group, known: Array
) -> tuple[list[_Result | None], list[_Result | None]]:
    """Tests of whether the model has the group's totals right; and its checks, given those."""
    totals = [table[group.key(name)] for name in battery.fitted]
    views = [np.hstack(totals)]
    if views[0].shape[1] > len(totals):  # a steady difference shows best in the sums
        views.append(np.column_stack([x.sum(1) for x in totals]))
    between = [_test("together", x, known, lambda _: group.difference()) for x in views]
    if any(x and x.p_values[0] < _PLAIN for x in between):
        return between, []

    def in_group(check: Check) -> _Result | None:
        values = table[group.key(check.statistic)]
        return _test(check.rule, values, given, lambda z: group.within(check.cause(z)))

    given = _whitened(_centred(views[0]))
    return between, [in_group(check) for check in battery.checks]


def _outcome(name: str, tests: Sequence[_Result]) -> Outcome:
    """The worst of these tests, allowing for their number. `together` says whether it fails."""
    least = np.min([x.p_values for x in tests], axis=0)
    # Sparse counts are far from normal, and then the replicates themselves know better.
    p_value = max(min(len(tests) * least[0], 1), np.mean(least[1:] <= least[0] * (1 + 1e-9)))
    worst = min(tests, key=lambda x: (x.p_values[0], -x.strength))
    strength = worst.strength - 2 * np.log(len(tests))
    return Outcome(name, float(p_value), False, float(strength), worst.cause())


def _centred(values: Array) -> Array:
    return values - values[1:].mean(0)


def _whitened(values: Array) -> Array:
    """The same span, in columns that are orthonormal over the replicates."""
    _, lengths, axes = np.linalg.svd(values[1:], full_matrices=False)
    kept = lengths > 1e-7 * max(lengths[0], 1)
    return values @ axes[kept].T / lengths[kept]


def _test(
    rule: str, statistic: Array, known: Array, cause: Callable[[Array], Cause]
) -> _Result | None:
    """The test of what is left of a statistic after a regression on `known`, if anything is."""
    values, replicates = _centred(statistic), len(known) - 1
    freedom = replicates - 1 - known.shape[1]
    residual = values - known @ (known[1:].T @ values[1:])
    # The regression is less sure of the study, the further that lies from the replicates.
    residual[0] /= (1 + 1 / replicates + known[0] @ known[0]) ** 0.5
    spread = np.sqrt((residual[1:] ** 2).sum(0) / freedom)
    varies = spread > 1e-6 * values.std(0) + 1e-9
    if not varies.any():
        return None
    every = np.where(varies, residual / np.maximum(spread, 1e-300), 0)
    z = every[:, varies]
    if rule == "together":
        white = _whitened(z)
        size, distance = white.shape[1], freedom * (white**2).sum(1)
        spare = freedom - size + 1
        p_values = fdtrc(size, spare, distance * spare / (freedom * size))
        strength = distance[0] * spare / freedom - 2 * size
    else:
        distance = {"worst": np.abs(z), "high": z, "low": -z}[rule].max(1)
        p_values = z.shape[1] * (2 if rule == "worst" else 1) * stdtr(freedom, -distance)
        strength = max(distance[0], 0) ** 2 - 2 - 2 * np.log(z.shape[1])
    return _Result(p_values, float(strength), lambda: cause(every[0]))

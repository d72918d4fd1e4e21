"""The one sum over classes of animal."""

from dataclasses import dataclass

from capture_models._shared import Array, Tensor, pt
from capture_models.components._model.variables import log_sum_exp
from capture_models.components._parameters.rate import Rate


@dataclass(frozen=True)
class Classes:
    """What an animal may be, with the weight of each possibility.

    A class changes detection by an `offset` on logit p, or by where its `centres` lie. A class that
    is a level of a formula's factor needs neither: see `Categories`.
    """

    log_weight: Tensor  # which need not sum to 1, if the likelihood is given capture
    offset: Tensor | None = None
    centres: Array | None = None
    rates: tuple[Rate, ...] = ()  # those that the weights follow from
    reported: tuple[str, ...] = ()
    is_mixture: bool = False  # whose likelihood has several peaks
    finer: "Classes | None" = None  # a quadrature with more points, to check this one by


def one_class() -> Classes:
    return Classes(pt.zeros(1))


def sum_over_classes(log_joint: Tensor) -> Tensor:
    """log P(record), from log P(record and class) by record and class."""
    return log_sum_exp(log_joint, 1)


def chance_of_class(log_joint: Tensor) -> Tensor:
    """P(class | record), from the same."""
    return pt.exp(log_joint - sum_over_classes(log_joint)[:, None])

"""Animals of several states that arrive, and are there before they are first caught."""

from typing import NamedTuple

from capture_models._shared import Tensor, pt
from capture_models.components._process.transitions import matrix_product


class Arrivals(NamedTuple):
    """Each goes by profile, occasion and state of the chain."""

    shares: Tensor  # first present then
    missed: Tensor  # the chance of not being caught


def accumulated(added: Tensor, carry: Tensor) -> Tensor:
    """By profile, occasion and state: x[t + 1] = added[t + 1] + x[t] @ carry[t].

    Each round doubles the span of earlier occasions that are counted, so the graph stays short.
    """
    occasions, span, there = added.type.shape[1], 1, added
    while span < occasions:
        arriving = (there[:, :-span, :, None] * carry).sum(2)
        there = pt.concatenate([there[:, :span], there[:, span:] + arriving], 1)
        if 2 * span < occasions:
            carry = matrix_product(carry[:, :-span], carry[:, span:])
        span *= 2
    return pt.specify_shape(there, added.type.shape)

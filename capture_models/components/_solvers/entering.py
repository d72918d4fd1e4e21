"""Animals of several states that are there, and have not yet been caught."""

from capture_models._shared import Tensor, pt
from capture_models.components._process.transitions import matrix_product


def unmarked(enter: Tensor, unseen_move: Tensor) -> Tensor:
    """By profile, occasion and state: w[t + 1] = enter[t + 1] + w[t] @ unseen_move[t].

    Each round doubles the span of earlier occasions that are counted, so the graph stays short.
    """
    occasions, span, there = enter.type.shape[1], 1, enter
    while span < occasions:
        arriving = (there[:, :-span, :, None] * unseen_move).sum(2)
        there = pt.concatenate([there[:, :span], there[:, span:] + arriving], 1)
        if 2 * span < occasions:
            unseen_move = matrix_product(unseen_move[:, :-span], unseen_move[:, span:])
        span *= 2
    return pt.specify_shape(there, enter.type.shape)

"""What every solver gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from capture_models._shared import Array, Tensor


@dataclass(frozen=True, kw_only=True)
class Solution:
    """The log probability of each different history, before any condition but first release.

    With classes, `log_joint` and `log_seen` have a last axis for those, and hold their weights.
    """

    cell: Array  # each row's history
    kind: Array  # each history's profile
    log_joint: Tensor
    total: Tensor | None = None  # over all the rows, if there is a quicker way to it
    log_seen: Tensor | None = None  # by profile, if not every animal is
    # Others that could have been seen, by which identification is judged: their solution, or
    # values that they would determine.
    possible: "Callable[[], Solution | Tensor]"
    drawn_from: Mapping[str, Tensor]  # what replicates need
    constant: Array | None = None  # by history: what no parameter changes

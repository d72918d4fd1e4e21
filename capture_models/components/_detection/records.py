"""What a detector says of an animal that stays where it is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from capture_models._shared import Array, Tensor


@dataclass(frozen=True)
class Records:
    """The different records, each as counts of terms whose logs add up to its log probability.

    A kind is a profile, or a profile in one session. The last axis of every tensor is the class.
    """

    cell: Array  # each row's record
    kind: Array  # of each record
    # Counts by record and term, with logs by term; or by kind and term, if kinds differ.
    terms: Sequence[tuple[Array, Tensor]]
    log_seen: Tensor  # by kind, the chance of any record at all
    detection: Tensor  # from which the detector draws replicates
    # By which identification is judged: other records that could have been made, or else values
    # that they would determine.
    possible: "Callable[[], Records | Tensor]"
    constant: Array | None = None  # by record: what no parameter changes

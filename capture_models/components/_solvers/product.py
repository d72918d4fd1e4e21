"""An animal that stays as it is: a history's log probability is one matrix product."""

import numpy as np

from capture_models._shared import Tensor, pt
from capture_models.components._classes.classes import Classes
from capture_models.components._detection.records import Records
from capture_models.components._detection.session import Session
from capture_models.components._detection.traps import Traps
from capture_models.components._model.variables import as_data, counted_sum
from capture_models.components._solvers.solution import Solution

# With fewer, joining the tables costs more in compiling than it saves.
_MANY_CLASSES = 100


def solve(detection: Session | Traps, classes: Classes) -> Solution:
    return _solved(detection.records(classes), classes.log_weight)


def _solved(records: Records, log_weight: Tensor) -> Solution:
    def possible() -> Solution | Tensor:
        others = records.possible()
        return _solved(others, log_weight) if isinstance(others, Records) else others

    log_seen = log_weight + records.log_seen
    return Solution(
        cell=records.cell,
        kind=records.kind,
        log_joint=_log_joint(records, log_weight),
        log_seen=log_seen,
        possible=possible,
        drawn_from={"log_class": log_seen, "detection": records.detection},
        constant=records.constant,
    )


def _log_joint(records: Records, log_weight: Tensor) -> Tensor:
    """By record and class."""
    counts, logs = zip(*records.terms)
    if logs[0].ndim == 2 and (log_weight.type.shape[0] or np.inf) > _MANY_CLASSES:
        # The class's weight is one more term, and one product saves passes over the whole table.
        every = np.hstack([*counts, np.ones((len(records.kind), 1))])
        return counted_sum(every, pt.concatenate([*logs, log_weight[None]]), fixed_shape=False)
    kind = as_data(records.kind, "int64", fixed_shape=False)
    log_joint = log_weight
    for by_term, table in records.terms:
        if table.ndim == 2:
            log_joint += counted_sum(by_term, table, fixed_shape=False)
        else:
            log_joint += (as_data(by_term[..., None], fixed_shape=False) * table[kind]).sum(1)
    return log_joint

"""The state of each animal on each occasion, from a capture log."""

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.observations._covariates import says_unknown
from capture_models.observations._located import error_at
from capture_models.readers._forms import check_state_names
from capture_models.readers._tables.table import ABSENT, TextTable


def state_cells(table: TextTable, animal: Array, position: Array, shape: tuple[int, ...]) -> Array:
    """A state's name for each animal and occasion, and "0" where it was not caught."""
    hints, (animals, occasions) = table.hints, shape
    if hints.state is None:
        raise DataError('Name the column of states in this log, as in state="site".')
    name = table.column(hints.state)
    table.refuse_errors(name)
    unknown = table.respell(name).get(hints.unknown, hints.unknown)
    table.refuse(name, lambda x: x == "0", "0 means not caught. Rename that state with recode=.")
    if hints.unknown is None:
        table.refuse(
            name,
            lambda x: table.is_missing(x, ABSENT),
            'Every capture needs a state. If it is not known, pass unknown="?".',
        )
    blanks = [x for x in table.distinct(name) if x == unknown or table.is_missing(x, ABSENT)]
    if unknown is not None and not isinstance(hints.states, list):
        blanks += [x for x in table.distinct(name) if says_unknown(x, name)]
    check_state_names(table, [x for x in table.distinct(name) if x not in blanks])
    is_blank = table.cells[name].isin(blanks)
    rows = pd.DataFrame({"cell": animal * occasions + position, "state": table.cells[name].values})
    known = rows[~is_blank.to_numpy(bool)]
    differs = known.groupby("cell")["state"].transform("nunique") > 1
    if differs.any():
        count, row = known["cell"][differs].nunique(), int(differs.idxmax())
        if hints.two_states is None:
            raise error_at(
                table.place(row),
                f"this animal has two values of {name} on one occasion "
                f'({count:,} such cases). Pass two_states="first" or "last", to go by the order of '
                "the rows; or use shorter occasions.",
            )
        table.notes.append(f"{count:,} times, the {hints.two_states} of two states was kept")
    known = known.drop_duplicates("cell", keep=hints.two_states or "first")
    cells = np.full(animals * occasions, "0", object)
    cells[rows["cell"]] = hints.unknown
    cells[known["cell"]] = known["state"]
    return cells.reshape(-1, occasions)

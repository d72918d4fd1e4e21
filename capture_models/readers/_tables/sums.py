"""Rows that sum up the others, known by their numbers whatever they are called."""

import numpy as np

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.readers._tables.table import TextTable

# Fewer animals than this could add up by chance.
_ENOUGH = 15


def refuse_summary(table: TextTable, column: str, names: list[str], counts: Array) -> None:
    """`counts` has a row for each of `names`, which are values of `column` in the file's order."""
    if column in table.chosen_by:
        return
    counts = np.nan_to_num(counts)
    for row in (len(names) - 1, 0) if len(names) > 2 else ():
        others = np.delete(counts, row, 0)
        if np.count_nonzero(counts[row]) < 2 or counts[row].sum() < _ENOUGH:
            continue
        if np.count_nonzero(others.any(1)) > 1 and (counts[row] == others.sum(0)).all():
            raise _question(column, names[row], "the sum of the others")
        if np.ptp(others, axis=0).all() and (counts[row] == others.mean(0)).all():
            raise _question(column, names[row], "the mean of the others")
    # A pivot table follows the rows of Upper with Upper Total.
    by_name = dict(zip(names, counts))
    for name, numbers in by_name.items():
        for part in (name.rpartition(" ")[0], name.partition(" ")[2]):
            if part in by_name and numbers.sum() >= _ENOUGH and (numbers == by_name[part]).all():
                raise _question(column, name, f"the total of {part!r}")


def _question(column: str, name: str, what: str) -> DataError:
    return DataError(
        f"The numbers of {name!r} are {what}. Leave out every such row, as with "
        f"where={ {column: f'!={name}'} }; or, if it is a {column} like the rest, list them all "
        "there."
    )

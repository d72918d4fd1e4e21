"""A table of how many animals were caught once, twice, and so on."""

from capture_models.errors import DataError
from capture_models.observations import CaptureFrequencies
from capture_models.readers._tables import columns as _columns
from capture_models.readers._tables import strings as _strings
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.table import TextTable


def times_column(table: TextTable) -> str | None:
    """The column of times caught, if the table is of this form."""
    hints = table.hints
    if hints.times_caught is not None:
        return table.column(hints.times_caught)
    if any((hints.caught, hints.occasions, hints.occasion, hints.date, hints.by, hints.history)):
        return None
    other_forms = (_words.HISTORY, _words.OCCASION, _words.DATE, _words.COUNTS["recaptured"])
    if any(table.find(None, words) for words in other_forms):
        return None
    named = table.find(None, _words.TIMES_CAUGHT)
    name = named or table.find(None, _words.TIMES_CAUGHT_OR_TOTAL)
    if name is None or _strings.unnamed_column(table) or len(_columns.find(table)) > 1:
        return None
    # A column called captures may be by occasion, unless it starts at 1 and animals are counted.
    values = table.numbers(name)
    from_one = values is None or values.fillna(0).min() <= 1
    return name if named or (from_one and _animals_column(table, name)) else None


def _animals_column(table: TextTable, times: str) -> str | None:
    return table.find(table.hints.freq, _words.HOW_MANY, [times])


def read_frequencies(table: TextTable, times: str) -> CaptureFrequencies:
    animals, who = _animals_column(table, times), table.find(table.hints.id, _words.ID)
    table.use("times caught", times)
    table.use("number of animals", animals)
    table.use("animal", who)
    if animals is None:
        if who is None and table.hints.freq is None:
            _ask_if_counted(table, times)
        table.notes.append("each row is one animal")
    return CaptureFrequencies(
        table.counts(times).to_numpy(),
        table.counts(animals).to_numpy() if animals else None,
        table.covariates(x for x in table.cells if x not in (times, animals, who)),
    )


def _ask_if_counted(table: TextTable, times: str) -> None:
    """Most animals are caught once or twice, so rows that all differ are totals of several."""
    others = table.unexplained
    for name in (x for x in others if table.is_whole(x) and table.counts(x).max() > 1):
        categories = [
            x for x in table.unused if x != name and 2 * len(table.distinct(x)) <= len(table.cells)
        ]
        if not table.cells.duplicated([times, *categories]).any():
            raise DataError(
                f"No two rows have the same {times}, so {name} may be the number of animals in "
                f"each. Pass freq={name!r}, or freq=False if a row is one animal."
            )

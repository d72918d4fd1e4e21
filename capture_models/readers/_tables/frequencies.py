"""A table of how many animals were caught once, twice, and so on."""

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
    rows = f"the number of animals in {animals}" if animals else "each row is one animal"
    table.notes.append(f"times caught are in {times}, and {rows}")
    return CaptureFrequencies(
        table.counts(times).to_numpy(),
        table.counts(animals).to_numpy() if animals else None,
        table.covariates(x for x in table.cells if x not in (times, animals, who)),
    )

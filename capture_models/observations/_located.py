"""Errors that open with the place of a fault, which a reader can turn into its file's line."""

from capture_models.errors import DataError


class Row(str):
    """How a message names a row that a constructor was given. Make one with `row_at`."""

    position: int


class Line(str):
    """How a message names a line, row or column of a file."""


class Located(str):
    """A message that opens with `place`, and goes on with `rest`."""

    place: str
    rest: str


def row_at(position: int) -> Row:
    row = Row(f"Row {position + 1}")
    row.position = int(position)
    return row


def error_at(place: str, problem: str, joiner: str = ": ") -> DataError:
    message = Located(f"{place}{joiner}{problem}")
    message.place, message.rest = place, f"{joiner}{problem}"
    return DataError(message)


def place_of(error: DataError) -> tuple[str, str]:
    """The place with which it opens, if any, and the rest of its message."""
    if error.args and isinstance(message := error.args[0], Located):
        return message.place, message.rest
    return "", str(error)

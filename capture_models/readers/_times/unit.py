"""The unit of time, which a reader finds out on its way and puts among its notes."""


class UnitNote(str):
    """A note that says what time is measured in. Make one with `unit_note`."""

    unit: str


def unit_note(unit: str) -> UnitNote:
    note = UnitNote(f"time is in {unit}s")
    note.unit = unit
    return note


def noted_unit(notes: list[str]) -> str | None:
    return next((note.unit for note in notes if isinstance(note, UnitNote)), None)


def without_unit(notes: list[str]) -> list[str]:
    return [note for note in notes if not isinstance(note, UnitNote)]

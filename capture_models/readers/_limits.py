"""How large a file may be. Each limit is far above any real study."""

from capture_models.errors import DataError

BYTES = 500_000_000
WORKBOOK_BYTES = 300_000_000  # unpacked
COLUMNS = 5_000
CELLS = 100_000_000
WORKBOOK_CELLS = 10_000_000
WORKBOOK_ROWS = 1_048_576  # the format's own
HISTORY_CELLS = 200_000_000  # animals times occasions
R_TEXTS = 1_000_000
DATES = 50_000  # different ones in a column
USAGE_CELLS = 10_000_000  # traps times days or occasions


def check(
    what: str, amount: int, limit: int, remedy: str = "Remove what the study does not need"
) -> None:
    if amount > limit:
        raise DataError(f"It has {amount:,} {what}, above the limit of {limit:,}. {remedy}.")


def check_dates(column: str, different: int) -> None:
    check("different dates", different, DATES, f"Check that {column} is the column of dates")

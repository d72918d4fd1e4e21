"""Files to observations."""

from pathlib import Path

import pandas as pd

from capture_models.errors import DataError
from capture_models.observations import CaptureHistories, Data, OccasionCounts

__all__ = ["read"]


def read(source: str | Path | pd.DataFrame) -> Data:
    """Read a CSV file or DataFrame of counts, of ``ch`` histories, or of 0/1 columns."""
    try:
        frame = source if isinstance(source, pd.DataFrame) else pd.read_csv(source, dtype={"ch": str})
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {source}: {error}") from error
    if "caught" in frame:
        rest = frame.drop(columns=["occasion", "caught", "recaptured", "released"], errors="ignore")
        columns = frame["caught"], frame.get("recaptured"), frame.get("released")
        return OccasionCounts(*columns, rest, labels=frame.get("occasion"))
    rest = frame.drop(columns=["ch", "freq"], errors="ignore")
    if "ch" in frame:
        return CaptureHistories(frame["ch"], frame.get("freq"), rest)
    return CaptureHistories(rest, frame.get("freq"), labels=list(rest))

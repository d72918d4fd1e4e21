"""Files to observations."""

from capture_models.readers._mark.writing import write_inp
from capture_models.readers._read import read, read_mask

__all__ = ["read", "read_mask", "write_inp"]

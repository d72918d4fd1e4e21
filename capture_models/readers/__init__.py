"""Files to observations."""

from capture_models.readers._read import read, read_mask
from capture_models.readers._write_inp import write_inp

__all__ = ["read", "read_mask", "write_inp"]

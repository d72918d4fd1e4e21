"""Files to observations."""

from capture_models.readers._read import read
from capture_models.readers._write_inp import write_inp

__all__ = ["read", "write_inp"]

"""Files to observations."""

from capture_models.readers._inp import write_inp
from capture_models.readers._read import read

__all__ = ["read", "write_inp"]

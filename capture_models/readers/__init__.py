"""Files to observations."""

from capture_models.readers._designs.reading import read_fates, read_removals
from capture_models.readers._mark.writing import write_inp
from capture_models.readers._read import read
from capture_models.readers._space.reading import read_mask, read_traps
from capture_models.readers._space.traps import Traps

__all__ = ["Traps", "read", "read_fates", "read_mask", "read_removals", "read_traps", "write_inp"]

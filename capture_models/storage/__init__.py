"""Saved fits. ``docs/saved-fits.md`` describes the format."""

from typing import Any

from capture_models.storage._netcdf import save_fit

__all__ = ["load_fit", "save_fit"]

# Released from here, but defined above this layer and attached by `_released.py`.
load_fit: Any

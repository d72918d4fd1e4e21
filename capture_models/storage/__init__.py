"""Saved fits. ``docs/saved-fits.md`` describes the format."""

from capture_models.storage._netcdf import load_fit, save_fit

__all__ = ["load_fit", "save_fit"]

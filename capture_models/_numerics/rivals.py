"""Another path to `other_peaks`."""

from capture_models._numerics.other_peaks import other_peaks

__all__ = ["other_peaks"]

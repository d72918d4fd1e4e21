"""The library's two errors and its one warning."""

__all__ = ["DataError", "InferenceWarning", "ModelError"]


class DataError(ValueError):
    """The data are malformed, or cannot be read without guessing."""


class ModelError(ValueError):
    """The model, an option or a prior does not suit the data or does not exist."""


class InferenceWarning(UserWarning):
    """A result was computed, but there is reason to doubt it."""

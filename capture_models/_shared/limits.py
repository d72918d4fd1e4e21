"""The largest sizes that a model or a run may have. ``docs/limits.md`` lists them."""

from capture_models.errors import ModelError

COEFFICIENTS = 1000
IMPUTED = 24  # categories, or combinations of them
MODELS = 1000
PREDICTIONS = 10_000
DESIGN_CELLS = 50_000_000


def check(subject: str, amount: int, what: str, limit: int, remedy: str) -> None:
    if amount > limit:
        raise ModelError(f"{subject} {amount:,} {what}, above the limit of {limit:,}. {remedy}.")

"""Survival over one period, such as that of nesting, and the option that gives its length."""

from capture_models.components._parameters.declaration import Option, Quantity

PERIOD_SURVIVAL = Quantity("period_survival", "survival over the whole period", is_watched=True)
PERIOD = Option(
    "period",
    "a length of time to report survival over, such as the days of nesting",
    is_extra=True,
    words="We derived survival over a period of {} units of time, as the product of the rates.",
)

"""Small things that every layer uses. The commonest can be imported from here."""

# ruff: noqa: F401
from capture_models._shared.arguments import check_choice, check_whole, interval_levels, unknown
from capture_models._shared.doubts import collect, warn, warn_all
from capture_models._shared.lazy import pm, pt, pytensor
from capture_models._shared.printing import Reported, counted
from capture_models._shared.types import Array, Figure, Generator, Tensor
from capture_models.errors import Doubt, Kind

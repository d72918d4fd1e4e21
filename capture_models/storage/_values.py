"""Data, priors and options as JSON. Reading it back builds only the types named here."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from capture_models._formulas.parse import SavedFormula
from capture_models.errors import Doubt
from capture_models.observations import Data
from capture_models.observations._arguments import put_together, taken_apart
from capture_models.observations._space.mask import Mask
from capture_models.priors import Prior
from capture_models.priors._borrowed import Borrowed
from capture_models.storage._format_1 import saved_formula


def to_json(value: Any) -> Any:
    """Numbers, text and lists stay as they are. Anything else becomes {kind: content}."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, SavedFormula):
        return {"format_1_formula": str(value)}
    if isinstance(value, Doubt):
        about = {name: getattr(value, name) for name in ("rows", "remedy", "model", "study")}
        return {"warning": to_json({"text": str(value), "kind": value.kind.value, **about})}
    if isinstance(value, Borrowed):
        return {"variable": to_json([value.label, value.stand_in, value.bound])}
    if isinstance(value, Prior):
        return {"prior": [value.name, value.parameters | value.settings]}
    if isinstance(value, pd.DataFrame):
        return {"table": [[name, *_column(column)] for name, column in value.items()]}
    if isinstance(value, Mask):
        return {"mask": to_json([value.cells, value.spacing, value.path])}
    if isinstance(value, Data):
        return {"data": [type(value).__name__, to_json(taken_apart(value))]}
    if isinstance(value, Mapping):
        return {"dict": {key: to_json(item) for key, item in value.items()}}
    if isinstance(value, tuple):
        return {"tuple": [to_json(item) for item in value]}
    if value is None or isinstance(value, str | int | float):
        return value
    return [to_json(item) for item in value] if np.iterable(value) else str(value)


def from_json(value: Any) -> Any:
    if isinstance(value, list):
        return [from_json(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "format_1_formula":
        return saved_formula(content)
    if kind == "warning":
        return Doubt(**from_json(content))
    if kind == "variable":
        return Borrowed(*from_json(content))
    if kind == "prior":
        return Prior(content[0], **content[1])
    if kind == "table":
        return pd.DataFrame({name: _series(*rest) for name, *rest in content})
    if kind == "mask":
        return Mask(*from_json(content))
    if kind == "data":
        return put_together(content[0], **from_json(content[1]))
    if kind == "dict":
        return {key: from_json(item) for key, item in content.items()}
    return tuple(from_json(content))


def _column(column: pd.Series) -> list[Any]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        kind = "ordered" if column.cat.ordered else "category"
        return [kind, column.cat.codes.tolist(), to_json(list(column.cat.categories))]
    return [str(column.dtype), to_json(column.astype(object).where(column.notna(), None).tolist())]


def _series(kind: str, values: list[Any], levels: list[Any] | None = None) -> pd.Series:
    if levels is not None:
        return pd.Series(pd.Categorical.from_codes(values, from_json(levels), kind == "ordered"))
    if kind.startswith("interval"):  # saved as their text, such as (8.5, 10.0]
        texts = pd.Series(from_json(values))
        starts = pd.to_numeric(texts.str[1:].str.partition(",")[0], errors="coerce")
        return pd.Series(pd.Categorical(texts, texts[starts.sort_values().index].dropna().unique()))
    # pandas 2 has no "str" type, and would turn a missing value into the text "None".
    return pd.Series(from_json(values), dtype=None if kind == "str" else kind)

"""A table in one of R's own files, .rds or .RData. They are parsed, and nothing in them is run."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import unknown
from capture_models.errors import DataError
from capture_models.readers import _limits
from capture_models.readers._files.workbook import SeveralTables
from capture_models.readers._hints import Hints

_WORKSPACE = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")
_OBJECT = (b"X\n\0\0\0\x02", b"X\n\0\0\0\x03", b"A\n2\n1", b"A\n2\n2", b"A\n3\n1", b"A\n3\n2")
# What comes before each piece of text: ASCII, UTF-8 or missing.
_TEXT_MARKS = (b"\0\x04\0\x09", b"\0\0\x80\x09", b"\0\0\0\x09\xff\xff\xff\xff")
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600}


def is_r_data(content: bytes) -> bool:
    return content.startswith(_WORKSPACE + _OBJECT)


@dataclass(frozen=True)
class Capthist:
    """An object of secr or openCR: an array of detections, or a list of them by session."""

    content: Any
    attributes: Mapping[str, Any]


def chosen_object(content: bytes, hints: Hints, notes: list[str]) -> pd.DataFrame | Capthist:
    """The file's one object, or that of a workspace or a list which `sheet` names."""
    texts = sum(map(content.count, _TEXT_MARKS))
    _limits.check("cells of text", texts, _limits.R_TEXTS, "Save it with write.csv")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about classes, such as a tibble's, that add nothing
            found = _converted(content, hints, notes)
    except Exception as error:  # the parser has no error of its own
        raise DataError(
            "This R file is damaged, or holds more than plain data. Save the table with write.csv."
        ) from error
    if isinstance(found, Mapping):
        found = _chosen(_with_members(found), hints.sheet)
    return found if isinstance(found, Capthist) else _as_frame(found)


def _converted(content: bytes, hints: Hints, notes: list[str]) -> Any:
    import rdata

    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: _moments(days, "D"),
        "POSIXct": lambda seconds, attributes: _clock_times(seconds, attributes, notes),
        "hms": _times_of_day,
        "integer64": _long_numbers,
        "data.frame": _data_frame,
        "traps": _traps,
        "capthist": Capthist,
    }
    convert = partial(
        rdata.conversion.convert, constructor_dict=classes, default_encoding=hints.encoding
    )
    if not content.startswith(_WORKSPACE):
        return convert(rdata.parser.parse_data(content, extension=".rds"))
    # One at a time, since a workspace may also hold functions and fitted models.
    parsed = rdata.parser.parse_data(content, extension=".rda")
    objects, entry = dict[str, Any](), parsed.object
    while entry.tag is not None:
        name = str(convert(replace(parsed, object=entry.tag)))
        value, entry = entry.value
        objects[name] = None
        if hints.sheet is None or name in (hints.sheet, str(hints.sheet).partition("$")[0]):
            with suppress(Exception):
                objects[name] = convert(replace(parsed, object=value))
    return objects


def _data_frame(columns: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    """A column may be a matrix, as one from scale() is."""
    import rdata

    flat = {}
    for name, column in columns.items():
        if np.ndim(column) != 2:
            flat[name] = column
        elif np.shape(column)[1] == 1:
            flat[name] = np.asarray(column)[:, 0]
        else:
            flat |= {f"{name}.{i}": x for i, x in enumerate(np.asarray(column).T, 1)}
    return rdata.conversion.dataframe_constructor(flat, attributes)


def _traps(columns: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    """secr's traps, with their names, usage and covariates as columns, as in its text files."""
    frame = _data_frame(columns, attributes)[["x", "y"]]
    frame.insert(0, "trap", [str(name) for name in frame.index])
    parts = [frame.reset_index(drop=True)]
    if (usage := attributes.get("usage")) is not None:
        by_occasion = pd.DataFrame(_numbers(np.asarray(usage)).reshape(len(frame), -1))
        parts.append(by_occasion.rename(columns=lambda i: f"usage{i + 1}"))
    if isinstance(covariates := attributes.get("covariates"), pd.DataFrame) and covariates.size:
        parts.append(pd.DataFrame({"/": ["/"] * len(frame)}))
        parts.append(covariates.reset_index(drop=True))
    frame = pd.concat(parts, axis=1)
    frame.attrs["detector"] = " and ".join(dict.fromkeys(map(str, attributes.get("detector", []))))
    frame.attrs["has_sightings"] = bool(np.any(np.asarray(attributes.get("markocc", 1)) < 1))
    return frame


def _with_members(objects: Mapping[str, Any]) -> dict[str, Any]:
    """A list among them gives way to its members, named as in R: study$marray."""
    found: dict[str, Any] = {}
    for name, value in objects.items():
        if isinstance(value, Mapping):
            found |= {f"{name}${key}": member for key, member in value.items()}
        else:
            found[str(name)] = value
    return found


def _chosen(objects: Mapping[str, Any], wanted: Any) -> Any:
    """The table in a workspace or a list."""
    if wanted is not None:
        if wanted not in objects:
            raise DataError(unknown("object", wanted, objects))
        return objects[wanted]
    tables = [
        name for name, x in objects.items() if getattr(x, "ndim", 0) == 2 or isinstance(x, Capthist)
    ]
    # A list's other members, such as a fitted model's tables, are no rivals to a table of its own.
    tables = [name for name in tables if "$" not in name] or tables
    for name in tables:
        if name.endswith("data") and f"{name.removesuffix('data')}time.intervals" in objects:
            raise DataError(
                f'This is a list from RMark\'s process.data. Pass sheet="{name}", and give its '
                "time intervals as times=."
            )
    if len(tables) > 1:
        raise SeveralTables(
            f"It holds several tables: {', '.join(tables)}. Pass sheet={tables[0]!r} or another.",
            tables,
        )
    vectors = [x for x in objects.values() if isinstance(x, np.ndarray | pd.Categorical)]
    return objects[tables[0]] if tables else next(iter(vectors), None)


def _as_frame(found: Any) -> pd.DataFrame:
    if hasattr(found, "to_pandas") and found.ndim <= 2:  # a matrix with names
        found = pd.DataFrame(found.to_pandas())
    elif isinstance(found, np.ndarray | pd.Categorical) and found.ndim <= 2:
        found = pd.DataFrame(found)
    if not isinstance(found, pd.DataFrame):
        raise DataError("This R file holds no data frame, matrix or vector. Save one with saveRDS.")
    has_names = not all(str(name).isdecimal() for name in found.index[:1000])
    has_names = has_names and "id" not in found
    found = found.rename_axis("id" if has_names else None)
    return found.apply(_plain_type)


def _plain_type(column: pd.Series) -> pd.Series:
    """Whole numbers and truth values in the types that a CSV file would give."""
    if not isinstance(column.dtype, pd.Int32Dtype | pd.BooleanDtype):
        return column
    whole = bool if column.dtype == "boolean" else np.int64
    return column.astype(float if column.isna().any() else whole)


def _numbers(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _moments(values: Any, unit: str) -> Any:
    return pd.to_datetime(_numbers(values), unit=unit).round("s")


def _clock_times(seconds: Any, attributes: Mapping[str, Any], notes: list[str]) -> Any:
    """As the clocks showed them where the work was done."""
    zone = str(attributes.get("tzone", [""])[0])
    if not zone:
        notes.append("R kept no time zone, so times are in UTC; for local ones use write.csv")
    return _moments(seconds, "s").tz_localize("UTC").tz_convert(zone or "UTC").tz_localize(None)


def _times_of_day(values: Any, attributes: Mapping[str, Any]) -> Any:
    seconds = _numbers(values) * _SECONDS[str(attributes.get("units", ["secs"])[0])]
    return np.array(_moments(seconds, "s").strftime("%H:%M:%S").fillna("").tolist())


def _long_numbers(values: Any, _: Mapping[str, Any]) -> Any:
    """The bit64 package keeps them, long tags among them, in the bits of a float."""
    whole = np.ma.getdata(values).astype(float).view(np.int64)
    return np.where(whole == np.iinfo(np.int64).min, "", whole.astype(str))

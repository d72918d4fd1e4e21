"""Which rows of a summary a key of `fixed` names."""

import re

from capture_models._shared.labels import unspaced, variable_of

# The comma within a class such as (0, 10] parts no labels.
_LABEL = re.compile(r"[(\[][^,]*,[^,]*[)\]](?=,|$)|[^,]+")
_ANY = "*"


def _labels(row: str) -> tuple[str, ...]:
    return tuple(_LABEL.findall(unspaced(row).partition("[")[2].removesuffix("]")))


def has_star(key: str) -> bool:
    return _ANY in _labels(key)


def starts_with_star(key: str) -> bool:
    """Whether stars stand for all but its last label."""
    labels = _labels(key)
    return len(labels) > 1 and set(labels[:-1]) == {_ANY}


def named_labels(key: str) -> int:
    return sum(label != _ANY for label in _labels(key))


def matches(key: str, row: str, may_be_none: bool = True) -> bool:
    """Stars that stand together take any number of labels. Stars apart take one each."""
    wanted, labels = _labels(key), _labels(row)
    if variable_of(key).strip() != variable_of(row):
        return False
    if not may_be_none and len(labels) == named_labels(key):
        return False
    stars = [i for i, label in enumerate(wanted) if label == _ANY]
    if stars and stars[-1] - stars[0] == len(stars) - 1:
        before, after = wanted[: stars[0]], wanted[stars[-1] + 1 :]
        wanted = (*before, *[_ANY] * (len(labels) - len(before) - len(after)), *after)
    return len(wanted) == len(labels) and all(x in (_ANY, y) for x, y in zip(wanted, labels))

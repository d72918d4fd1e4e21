"""Write api.md from the docstrings: python docs/make_api.py"""

import inspect
import re
from functools import cached_property
from pathlib import Path
from typing import Any

import capture_models as cm

PAGE = Path(__file__).with_name("api.md")


def signature(name: str, function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    bare = [x.replace(annotation=x.empty) for x in parameters if x.name not in ("self", "cls")]
    return f"`{name}{inspect.Signature(bare)}`"


def prose(item: Any) -> str:
    """A NumPy-style docstring as Markdown, without its examples."""
    text = inspect.cleandoc(item.__doc__ or "").split("\nExamples\n")[0].replace("``", "`")
    opening, *sections = re.split(r"\n\w+\n-{4,}\n", text)
    entries = [re.sub(r"(?m)^(\S.*)\n    ", r"- `\1`: ", x.strip()) for x in sections]
    return "\n\n".join([opening.strip(), *entries]).replace("\n    ", "\n  ")


def members(kind: type) -> list[str]:
    lines = []
    for name, member in inspect.getmembers_static(kind):
        member = getattr(member, "__func__", member)
        is_value = isinstance(member, property | cached_property)
        is_method = inspect.isfunction(member) and member.__name__ == name
        if name[0] != "_" and (is_value or is_method):
            title = f"`.{name}`" if is_value else signature(f".{name}", member)
            lines.append(f"**{title}** {prose(member)}".strip())
    return lines


def entry(name: str, item: Any) -> list[str]:
    if not inspect.isclass(item):
        return [f"### {name}", signature(name, item), prose(item)]
    made_by_users = item in (
        cm.CaptureFrequencies,
        cm.CaptureHistories,
        cm.LiveDeadHistories,
        cm.StateHistories,
        cm.OccasionCounts,
        cm.MArray,
        cm.Prior,
    )
    call = [signature(name, item)] if made_by_users else []
    return [f"### {name}", *call, prose(item), *members(item)]


def page() -> str:
    parts = ["# API reference", "Made from the docstrings by `python docs/make_api.py`."]
    for module in (cm, cm.models, cm.classical, cm.plots, cm.datasets, cm.components):
        parts.append(f"## {module.__name__.replace('capture_models', 'cm')}")
        prefix = module.__name__.partition(".")[2]
        for name in module.__all__:
            if callable(item := getattr(module, name)) and not (prefix and name in cm.__all__):
                parts += entry(f"{prefix}.{name}".lstrip("."), item)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

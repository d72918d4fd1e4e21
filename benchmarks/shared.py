"""What the measuring commands share: other projects' data, and the tables in docs/."""

import os
import platform
import re
import sys
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import capture_models as cm

ROOT = Path(__file__).parents[1]


def outside_path(name: str) -> Path:
    """A data set that may not be bundled; docs/development.md says where each comes from."""
    folder = os.environ.get("CAPTURE_MODELS_OUTSIDE_DATA")
    if not folder:
        raise SystemExit("Set CAPTURE_MODELS_OUTSIDE_DATA; see docs/development.md.")
    return Path(folder) / "clean" / f"{name}.csv"


def outside(name: str, **hints: Any) -> Any:
    return cm.read(outside_path(name), **hints)


def outside_spatial(name: str, detector: str) -> Any:
    return outside(f"{name}_captures", traps=outside_path(f"{name}_traps"), detector=detector)


def hardware() -> str:
    cpu = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", cpu.read_text()) if cpu.exists() else None
    return (
        f"{found[1] if found else platform.processor()}, {os.cpu_count()} cores; "
        f"Python {platform.python_version()}, PyMC {version('pymc')}, nutpie {version('nutpie')}"
    )


def markdown(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def chosen(*names: str) -> bool:
    """Whether the command has one of these, such as a case's model or its file; or has none."""
    return not sys.argv[1:] or any(name in sys.argv[1:] for name in names)


def publish_rows(
    page: str, name: str, header: Sequence[str], rows: Iterable[Any], keys: int = 2
) -> None:
    """Publish a table. If the command names models, the others' rows stay as they are."""
    text = (ROOT / "docs" / page).read_text().split(f"<!-- {name} -->\n")[1].split("\n<!--")[0]
    old = [line[2:-2].split(" | ") for line in text.splitlines()[2:]] if sys.argv[1:] else []
    new = [list(map(str, row)) for row in rows]
    places = {tuple(row[:keys]): row for row in new}
    kept = [places.pop(tuple(row[:keys]), row) for row in old]
    publish(page, name, markdown(header, [*kept, *places.values()] if old else new))


def publish(page: str, name: str, text: str) -> None:
    """Print a table, and put it between its markers in a page of the manual."""
    print(text)
    path, start, end = ROOT / "docs" / page, f"<!-- {name} -->", f"<!-- end {name} -->"
    before, rest = path.read_text().split(start)
    path.write_text(f"{before}{start}\n{text}\n{end}{rest.split(end)[1]}")

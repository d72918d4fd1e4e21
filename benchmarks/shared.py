"""What the measuring commands share: other projects' data, and the tables in docs/."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import capture_models as cm

ROOT = Path(__file__).parents[1]


def outside(name: str, **hints: Any) -> Any:
    """A data set that may not be bundled; docs/development.md says where each comes from."""
    folder = os.environ.get("CAPTURE_MODELS_OUTSIDE_DATA")
    if not folder:
        raise SystemExit("Set CAPTURE_MODELS_OUTSIDE_DATA; see docs/development.md.")
    return cm.read(Path(folder) / "clean" / f"{name}.csv", **hints)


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


def publish(page: str, name: str, text: str) -> None:
    """Print a table, and put it between its markers in a page of the manual."""
    print(text)
    path, start, end = ROOT / "docs" / page, f"<!-- {name} -->", f"<!-- end {name} -->"
    before, rest = path.read_text().split(start)
    path.write_text(f"{before}{start}\n{text}\n{end}{rest.split(end)[1]}")

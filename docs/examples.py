"""Run the manual's examples, and store what they print: python docs/examples.py [PAGE ...]

A page's `python` blocks run in order, in an empty folder. A `text` block just after one is its
output. A block marked `py` is for reading only.
"""

import contextlib
import io
import re
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

import capture_models as cm

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted([*ROOT.glob("[dmn]*/*.md"), *ROOT.glob("docs/reading/*.md")])]
EXAMPLE = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)


def outputs(page: Path) -> list[str]:
    """What each of the page's examples prints."""
    variables: dict[str, Any] = {}
    printed = []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for example in EXAMPLE.finditer(page.read_text(encoding="utf-8")):
            # A printed result shows its own warnings.
            quiet = warnings.catch_warnings(action="ignore", category=cm.InferenceWarning)
            with quiet, contextlib.redirect_stdout(io.StringIO()) as output:
                exec(example[1], variables)
            printed.append(re.sub(r"(?m) +$", "", output.getvalue()))
    plt.close("all")
    return printed


def refresh(page: Path) -> None:
    printed = iter(outputs(page))

    def with_output(example: re.Match[str]) -> str:
        code, output = f"```python\n{example[1]}```", next(printed)
        return code if example[2] is None else f"{code}\n\n```text\n{output}```"

    page.write_text(EXAMPLE.sub(with_output, page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:]) if sys.argv[1:] else PAGES:
        refresh(page.resolve())

"""Execute notebooks and store their outputs: python notebooks/run.py [NOTEBOOK ...]"""

import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient


def execute(path: Path) -> Any:
    """Run it in an empty folder, so that it sees only the installed package."""
    notebook = nbformat.read(path, as_version=4)
    environment = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, timeout=900, record_timing=False, coalesce_streams=True)
        client.execute(cwd=folder, env=environment)
    for output in (x for cell in notebook.cells for x in cell.get("outputs", ()) if "text" in x):
        # A warning comes with the path and a line of the kernel's temporary file.
        output.text = re.sub(r"(?m)^\S+\.py:\d+: (.*\n)  .*\n", r"\1", output.text)
    for cell in (x for x in notebook.cells if "outputs" in x):
        # A progress line that has been wiped leaves only spaces.
        cell.outputs = [x for x in cell.outputs if "text" not in x or x.text.strip()]
    return notebook


if __name__ == "__main__":
    for path in (
        map(Path, sys.argv[1:]) if sys.argv[1:] else sorted(Path(__file__).parent.glob("*.ipynb"))
    ):
        nbformat.write(execute(path), path)

"""The tests run from the checkout, so they would not notice a folder that an install leaves out."""

import tomllib

from helpers import ROOT


def test_pyproject_lists_every_package_folder():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    folders = {path.parent.relative_to(ROOT) for path in (ROOT / "capture_models").rglob("*.py")}
    found = {".".join(folder.parts) for folder in folders}
    assert set(settings["packages"]) == found | set(settings["package-dir"])

"""The manual's examples run, and its links lead somewhere."""

import doctest
import importlib
import re
import runpy

import matplotlib.pyplot as plt
import pytest
from helpers import ROOT, quiet

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("[dmn]*/*.md"))]
PACKAGE = ROOT / "capture_models"
SOURCES = sorted(PACKAGE.rglob("*.py"))


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def name_of(path):
    return str(path.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES[1:] if examples(page)], ids=name_of)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with quiet():
        exec("\n".join(examples(page)), {})
    plt.close("all")


def test_the_readme_shows_real_output(capsys):
    exec(examples(PAGES[0])[0], {})
    shown = re.search(r"```text\n(.*?)```", PAGES[0].read_text(), re.DOTALL)[1].split()
    printed = capsys.readouterr().out.split()
    assert printed[:8] == shown[:8]
    # Other versions of the libraries give other draws. The mean's Monte Carlo error is about 2.
    assert float(printed[8]) == pytest.approx(float(shown[8]), abs=13)


@pytest.mark.slow
def test_the_readme_s_bare_sample_runs():
    exec("\n".join(examples(PAGES[0])), {})


def test_docstring_examples():
    tried = 0
    for path in (x for x in SOURCES if ">>>" in x.read_text(encoding="utf-8")):
        result = doctest.testmod(importlib.import_module(name_of(path)[:-3].replace("/", ".")))
        assert not result.failed, path
        tried += result.attempted
    assert tried > 30


def test_the_api_reference_is_current():
    assert runpy.run_path(ROOT / "docs" / "make_api.py")["page"]() == (
        ROOT / "docs" / "api.md"
    ).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(
                r"(?m)^#+ (.*)", (page.parent / target).read_text(encoding="utf-8")
            )
            assert anchor in [x.lower().replace(",", "").replace(" ", "-") for x in headings]


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=name_of)
def test_notebook_runs(path):
    cells = runpy.run_path(ROOT / "notebooks" / "run.py")["execute"](path).cells
    assert any("image/png" in x.get("data", ()) for cell in cells for x in cell.get("outputs", ()))

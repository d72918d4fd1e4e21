"""The manual's examples run, and its links lead somewhere."""

import doctest
import importlib
import json
import re
import runpy

import pytest
from helpers import ROOT, Z

from capture_models._registry import ZOO
from capture_models.cli import main

EXAMPLES = runpy.run_path(ROOT / "docs" / "examples.py")
BUILD = runpy.run_path(ROOT / "docs" / "build.py")
PAGES, NOTEBOOKS = EXAMPLES["PAGES"], sorted(ROOT.glob("notebooks/*.ipynb"))
SOURCES = sorted((ROOT / "capture_models").rglob("*.py"))
NUMBER = r"-?\d[\d,]*\.?\d*"


def text_of(page):
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".md":
        return text
    cells = json.loads(text)["cells"]
    return "\n".join("".join(x["source"]) for x in cells if x["cell_type"] == "markdown")


def examples(page):
    return list(EXAMPLES["EXAMPLE"].finditer(text_of(page)))


def name_of(path):
    return str(path.relative_to(ROOT))


def assert_shows(shown, printed):
    """Other libraries or processors give other draws, and may bring in another sampler."""

    def words(text):
        return re.sub(rf"{NUMBER}|independence sampler|hamiltonian sampler", "", text).split()

    assert words(printed) == words(shown)
    if "r_hat" not in shown:
        return
    for old, new in zip(shown.splitlines(), printed.splitlines()):
        if re.fullmatch(rf"\S.*?(\s+{NUMBER}){{7}}", old):
            (mean, sd, *_, ess, _), now = map(float, old.split()[-7:]), new.split()[-7]
            rounding = 10.0 ** -len(now.partition(".")[2])
            assert float(now) == pytest.approx(mean, abs=Z * sd * (2 / ess) ** 0.5 + rounding)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name_of)
def test_examples_print_what_the_page_shows(page):
    for example, printed in zip(examples(page), EXAMPLES["outputs"](page)):
        if example[2] is not None:
            assert_shows(example[2], printed)


def test_the_readme_s_command_and_example_agree(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, shown = examples(PAGES[0])[0].groups()
    exec(code, {})
    assert capsys.readouterr().out == shown
    assert main(re.search(r"capture-models (.*?) +#", text_of(PAGES[0]))[1].split()) == 0
    mean, median, lower, upper = map(float, shown.split()[-4:])
    headline = f"mean {mean}, median {median:g}, 95% interval {lower:g} to {upper:g}"
    assert headline in capsys.readouterr().out


@pytest.mark.parametrize("name", ZOO)
def test_every_model_is_taught(name):
    page = ROOT / "models" / f"{name}.md"
    headings = re.findall(r"(?m)^## (.*)", text_of(page))
    assert headings[:2] == ["When to use it", "Example"]
    assert "Equations" in headings
    assert examples(page)[0][2]
    for guide in ("docs/choosing.md", "docs/from-mark.md", "models/README.md"):
        assert f"{name}.md" in text_of(ROOT / guide), guide


def test_docstring_examples():
    tried = 0
    for path in (x for x in SOURCES if ">>>" in x.read_text(encoding="utf-8")):
        result = doctest.testmod(importlib.import_module(name_of(path)[:-3].replace("/", ".")))
        assert not result.failed, path
        tried += result.attempted
    assert tried > 30


@pytest.mark.parametrize("page", [*PAGES, *NOTEBOOKS], ids=name_of)
def test_links_work_in_the_repository(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", text_of(target))
            assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]


def test_the_site_s_check_finds_broken_links(tmp_path):
    links = ["b.html#here", "#", "https://example.org", "b.html#gone", "gone.html", "#gone"]
    (tmp_path / "a.html").write_text("".join(f'<a href="{x}">' for x in links))
    (tmp_path / "b.html").write_text('<p id="here"><img src="gone.png">')
    broken = [x.split()[-3] for x in BUILD["broken_links"](BUILD["pages_of"](tmp_path))]
    assert sorted(broken) == sorted([*links[3:], "gone.png"])


COSTLY = ("9_movement", "12_data_augmentation", "13_integrated_model")


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [pytest.param(x, marks=[pytest.mark.long] if x.stem in COSTLY else []) for x in NOTEBOOKS],
    ids=name_of,
)
def test_notebook_runs(path):
    cells = runpy.run_path(ROOT / "notebooks" / "run.py")["execute"](path).cells
    assert any("image/png" in x.get("data", ()) for cell in cells for x in cell.get("outputs", ()))

"""The package keeps the shape that docs/development.md gives it. No rule has an exception."""

import ast
import graphlib
import re
import subprocess
import sys

from helpers import ROOT

import capture_models as cm

PACKAGE = ROOT / "capture_models"
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in sorted(PACKAGE.rglob("*.py"))
}
ZOO = set(cm.models.__all__) - {"build_model"}


def layers():
    """From the bottom up, as the manual's table has them."""
    page = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| (`.*?) \|", page.split("## Architecture")[1].split("\n## ")[0])
    return [name for row in rows for name in re.findall(r"`(\w+)`", row)]


def layer_of(module):
    return [*module.split("."), "__init__"][1]


def imports(tree):
    """The package's modules that this code imports, within functions and for types too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in TREES)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                yield from [x for x in (name, node.module) if x in TREES][:1]


def test_no_import_runs_upward():
    order = layers()
    assert set(order) == set(map(layer_of, TREES))
    for module, tree in TREES.items():
        for other in imports(tree):
            assert order.index(layer_of(other)) <= order.index(layer_of(module)), (module, other)


def test_no_files_import_each_other():
    graph = {module: set(imports(tree)) for module, tree in TREES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(TREES)


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def defined(tree):
    """The names of the functions, fields and attributes that this code sets."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            yield getattr(node, "id", None) or getattr(node, "attr", None)


def test_no_package_uses_another_s_underscored_names():
    own = {layer: set() for layer in layers()}
    for module, tree in TREES.items():
        own[layer_of(module)].update(defined(tree))
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and is_private(node.attr):
                # An object's own attributes include those that it inherits.
                is_own = ast.unparse(node.value) == "self" or node.attr in own[layer_of(module)]
                assert is_own, f"{module}, line {node.lineno}: {node.attr}"
            if isinstance(node, ast.ImportFrom) and node.module in TREES:
                for name in (x.name for x in node.names if is_private(x.name)):
                    is_module = f"{node.module}.{name}" in TREES
                    assert is_module or layer_of(node.module) == layer_of(module), (module, name)


def test_models_holds_the_zoo_and_nothing_else():
    found = {path.stem for path in (PACKAGE / "models").iterdir()} - {"__init__", "__pycache__"}
    assert found == {f"_{name}" for name in ZOO}


def test_no_folder_but_the_zoo_holds_over_twenty_files():
    for folder in {path.parent for path in PACKAGE.rglob("*.py")} - {PACKAGE / "models"}:
        assert sum(path.is_file() for path in folder.iterdir()) <= 20, folder


def test_nothing_branches_on_the_class_of_data():
    classes = {"Histories", *cm.observations.__all__} - {"Data"}  # which asks if it is data at all
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
                named = set(re.findall(r"\w+", ast.unparse(node.args[1])))
                assert not named & classes, f"{module}, line {node.lineno}"


def test_nothing_branches_on_a_model_s_name():
    for module, tree in TREES.items():
        if module.endswith("storage._old_losses"):
            continue  # which says what certain models meant in files of the past
        for node in ast.walk(tree):
            deciding = node.keys if isinstance(node, ast.Dict) else []
            if isinstance(node, ast.Compare | ast.MatchValue):
                # "logit" also names a link, "live_dead" a file's form, and "removal" a likelihood.
                is_other = "link" in ast.unparse(node) or "form == " in ast.unparse(node)
                is_other |= module.endswith("classical._likelihoods")
                deciding = [] if is_other else ast.walk(node)
            names = {x.value for x in deciding if isinstance(x, ast.Constant)}
            if "opened" in names:
                names.discard("closed")  # the day on which a trap was
            assert not names & ZOO, f"{module}, line {node.lineno}"


def test_names_stay_where_they_were_released():
    assert (cm.inference.Fit, cm.inference.fit) == (cm.Fit, cm.fit)
    assert (cm.assessment.otis, cm.storage.load_fit) == (cm.otis, cm.load_fit)
    for package in (cm.inference, cm.assessment, cm.storage, cm.components, cm.models):
        assert all(hasattr(package, name) for name in package.__all__)


def test_importing_loads_no_slow_library():
    code = "import sys, capture_models.cli; capture_models.models.cormack; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert not {b"pymc", b"pytensor", b"arviz", b"matplotlib"} & set(loaded.split())

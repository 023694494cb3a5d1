"""What holds for every module: its doctests, the way its imports point, its place in a wheel."""

import ast
import configparser
import doctest
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = ["iml_vw", "reductions", "cli"]


def module_of(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(parts if parts[0] == "iml_vw" else ("iml_vw", *parts)).removesuffix(".__init__")


def layer_of(name):
    parts = name.split(".")
    return LAYERS.index(parts[1]) if parts[1:] and parts[1] in LAYERS else 0


def imports(source):
    """Import statements, and strings that name a module of ours, as `import_module` takes."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield ast.unparse(node.args[0]).removeprefix("f").strip("'")


def wrong_imports(module, source):
    return [
        name
        for name in imports(source)
        if name.partition(".")[0] in ("reductions", "cli", "benchmarks", "tests")
        or (name.startswith("iml_vw.") and layer_of(name) > layer_of(module))
    ]


FILES = {
    module_of(path): path
    for layer in LAYERS
    for path in sorted((ROOT / layer).rglob("*.py"))
    if path.resolve() == ROOT.resolve() / path.relative_to(ROOT)
}


def test_imports_point_from_cli_to_reductions_to_the_core():
    wrong = {module: wrong_imports(module, path.read_text()) for module, path in FILES.items()}
    assert {module: names for module, names in wrong.items() if names} == {}


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("iml_vw.features", "from iml_vw import reductions"),
        ("iml_vw.runtime.loop", "def f():\n    import iml_vw.cli.main"),
        ("iml_vw.reductions.bandits.moss", "import_module(f'iml_vw.cli.{name}')"),
        ("iml_vw.cli.main", "import reductions"),
    ],
)
def test_a_wrong_import_is_noticed(module, source):
    assert wrong_imports(module, source)


def test_setup_lists_every_package():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    folders = {module_of(path.with_name("__init__.py")) for path in FILES.values()}
    assert set(setup["options"]["packages"].split()) == folders


@pytest.mark.parametrize("module", [m for m, path in FILES.items() if ">>> " in path.read_text()])
def test_doctests(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = doctest.testmod(import_module(module))
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize("package", ["", ".reductions", ".oracles", ".actions", ".compat"])
def test_every_export_exists_and_is_on_the_api_page(package):
    module, page = import_module(f"iml_vw{package}"), (ROOT / "docs" / "api.md").read_text()
    assert all(getattr(module, name).__doc__ for name in module.__all__)
    assert [name for name in module.__all__ if f"`{name}`" not in page] == []

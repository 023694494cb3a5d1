"""What holds for every module: its doctests, its stored classes, its place in a wheel."""

import configparser
import doctest
from importlib import import_module
from pathlib import Path

import pytest

from iml_vw.storage import registry
from iml_vw.storage.stored import Stored

ROOT = Path(__file__).parents[2]
LAYERS = ["iml_vw", "reductions", "cli"]


def module_of(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(parts if parts[0] == "iml_vw" else ("iml_vw", *parts)).removesuffix(".__init__")


FILES = {
    module_of(path): path
    for layer in LAYERS
    for path in sorted((ROOT / layer).rglob("*.py"))
    if path.resolve() == ROOT.resolve() / path.relative_to(ROOT)
}


def test_every_stored_class_has_a_stable_name():
    for module in FILES:
        import_module(module)
    named = {registry.class_named(name) for name in registry.CLASSES}
    ours = {kind for kind in descendants(Stored) if kind.__module__.startswith("iml_vw.")}
    # `dataclass(slots=True)` leaves the class that it replaced among the subclasses.
    ours = {getattr(import_module(kind.__module__), kind.__name__) for kind in ours}
    assert {kind for kind in ours - named if not kind.__subclasses__()} == set()
    assert all(registry.name_of(kind) for kind in named)


def descendants(kind):
    for child in kind.__subclasses__():
        yield child
        yield from descendants(child)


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

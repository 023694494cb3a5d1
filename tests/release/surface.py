"""The public surface as plain data: `python tests/release/surface.py` prints this version's."""

import inspect
import json
from importlib import import_module

import click

from iml_vw.cli.main import main

PACKAGES = ["iml_vw", "iml_vw.actions", "iml_vw.compat", "iml_vw.oracles", "iml_vw.reductions"]
# Hooks between our own parts. They have no leading underscore, but no page ever offered them.
HOOKS = {
    *("adjust", "arrays", "believe", "check_settings", "embedding_of", "evidence", "interpolation"),
    *("offer", "probes", "record", "regressors", "scanned", "skim", "skims", "squared_quantile"),
    *("take", "twins"),
}


def parameters(function):
    """As in a signature: `name`, `name=` with a default, `*name`, `**name`, and `*` alone."""
    words = []
    for p in inspect.signature(function).parameters.values():
        if p.kind is p.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        words.append(stars + p.name + "=" * (p.default is not p.empty))
    return " ".join(word for word in words if word != "self")


def members(kind):
    """The public methods and properties that we wrote."""
    for name in dir(kind):
        owner = next(base for base in kind.__mro__ if name in vars(base))
        if name[0] != "_" and name not in HOOKS and owner.__module__.startswith("iml_vw"):
            yield name, getattr(kind, name)


def surface():
    found = {}
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            found[path] = None if is_error else parameters(value)
            for member, part in members(value) if inspect.isclass(value) else ():
                found[f"{path}.{member}"] = parameters(part) if callable(part) else None
    context = click.Context(main)
    for name in main.list_commands(context):
        for option in main.get_command(context, name).params:
            for flag in [*option.opts, *option.secondary_opts]:
                kind = "flag" if getattr(option, "is_flag", False) else "value"
                found[f"iml-vw {name} {flag}"] = " ".join(
                    [kind, *getattr(option.type, "choices", ())]
                )
    return found


if __name__ == "__main__":
    print(json.dumps(surface(), indent=0, sort_keys=True))

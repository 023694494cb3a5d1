"""A row without one of its features. It stays a dict, which is what a River pipeline reads."""

from collections.abc import Mapping
from typing import Any

from iml_vw.features.context import Features, dict_entries, escape, hashed
from iml_vw.features.rows.featuriser import RowFeatures

Feature = tuple[str, str]
"""A namespace and a name."""


def row_without(features: Features, feature: Feature, mean: float | None) -> Features:
    """The features of a dict, with this one set to `mean`, or left out if that is None."""
    given: Any = features.source
    named = getattr(features, "named", None) or given
    rest = _pruned(named, "", feature, mean)
    row = rest
    if named is not given:  # the model has read words or a date where the dict has a string
        kept = {key: cell for key, cell in given.items() if rest.get(key) == named.get(key)}
        changed = ((key, cell) for key, cell in rest.items() if key not in kept)
        row = kept | {k: " ".join(map(str, c)) if isinstance(c, list) else c for k, c in changed}
    made = hashed(rest)
    return RowFeatures(made.keys, made.values, row, rest)


def _pruned(cells: Mapping[Any, Any], space: str, feature: Feature, mean: float | None) -> Any:
    rest = {}
    for key, cell in cells.items():
        name = escape(str(key))
        inner = f"{space}.{name}" if space else name
        if not (feature[0].startswith(inner) or feature[1].startswith(name)):
            rest[key] = cell
        elif isinstance(cell, Mapping):
            rest[key] = _pruned(cell, inner, feature, mean)
        elif isinstance(cell, list | tuple) and all(isinstance(item, str) for item in cell):
            rest[key] = [item for item in cell if (inner, escape(item)) != feature]
        elif isinstance(cell, list | tuple):
            rest[key] = _pruned(dict(enumerate(cell)), inner, feature, mean)
        elif [entry[:2] for entry in dict_entries({key: cell}, space)] != [feature]:
            rest[key] = cell
        elif mean is not None:
            rest[key] = mean
    return rest

"""Action sets that are too large to list, and are known through a maximiser."""

from iml_vw.actions.combinatorial.base import Combinatorial, Maximiser, Selections

__all__ = ["Combinatorial", "Maximiser", "Selections"]

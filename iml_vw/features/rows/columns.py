"""What a model remembers of the columns that it has read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.features.rows.spelling import column_name
from iml_vw.features.rows.survey import Column
from iml_vw.storage.stored import Stored

OUTCOMES = ("label", "id", "weight", "action", "reward", "probability")
"""The roles of cells that are about an example, and are none of its features."""

ROLES = (*OUTCOMES, "text", "category", "number", "ignore")


def named_roles(settings: Mapping[str, str | Sequence[str] | None]) -> dict[str, str]:
    """The role of each column, by `column_name`, from settings such as `text_column="Body"`."""
    roles: dict[str, str] = {}
    for setting, names in settings.items():
        role = setting.removesuffix("_column")
        if role == setting or role not in ROLES:
            raise TypeError(f"there is no setting {setting!r}")
        for name in [names] if isinstance(names, str) else names or ():
            if roles.setdefault(column_name(name), role) != role:
                raise SettingError(f"the column {name!r} is given two roles")
    return roles


@dataclass(slots=True)
class Columns(Stored):
    """Columns by name.

    Parameters
    ----------
    roles
        What the user said of a column, or what its name says: one of `OUTCOMES`, or text,
        category, number or ignore.
    kinds
        How each column of features is read.
    header
        The features of the first table, in order. Later tables must have them too.
    is_tabular
        Whether dicts are read as a table's rows are. The first row settles it.
    decimal
        The decimal mark to assume where a number would fit both.
    version
        Counts the times that a `part` was taken.
    """

    roles: dict[str, str] = field(default_factory=dict)
    kinds: dict[str, Column] = field(default_factory=dict)
    header: list[str] = field(default_factory=list)
    is_tabular: bool | None = None
    decimal: str | None = None
    version: int = 0

    def assign(self, roles: dict[str, str]) -> None:
        """Take roles that the user has named. A column in a new role is surveyed again."""
        for folded, role in roles.items():
            name = self.spelling(folded)
            if self.roles.get(name) != role:
                self.roles[name] = role
                self.kinds.pop(name, None)

    def spelling(self, header: str) -> str:
        """The name that a table's header or a flag stands for: a dict's own key, or else folded."""
        if header in self.kinds:
            return header
        name = column_name(header)
        if self.is_tabular is not False or name in self.kinds:
            return name
        return next((key for key in self.kinds if column_name(key) == name), name)

    def begin_table(self, header: Sequence[str], flag: Callable[[str], str] | None = None) -> None:
        """Take a table's header, or raise `DataError` if it lacks a column that the model reads."""
        names = [self.spelling(name) for name in header if name]
        if missing := [name for name in self.needed() if name not in names]:
            way = f"give {flag('ignore-column')} {missing[0]}" if flag else "add it, empty"
            raise DataError(
                f"the column {shown(missing[0])} is missing, and the model was trained with it; the"
                f" header has {shown(', '.join(header), 300)}. To go on without it, {way}"
            )
        if self.is_tabular is None:
            self.is_tabular = True
        if not (self.header or self.kinds):
            roles = {"label": "label", "id": "id"}
            roles = {name: role for name, role in roles.items() if role not in self.roles.values()}
            roles |= self.roles
            self.header = [name for name in names if roles.get(name) not in (*OUTCOMES, "ignore")]

    def needed(self) -> list[str]:
        """The columns that the model has learned from, of those in its first table."""
        used = (name for name in self.header if name in self.kinds)
        return [name for name in used if self.kinds[name].kind not in ("ids", "index")]

    def part(self, names: set[str]) -> "Columns":
        """What is known of some columns, and of all as a whole."""
        self.version += 1
        kinds = {name: column for name, column in self.kinds.items() if name in names}
        return replace(self, roles=dict(self.roles), kinds=kinds)

    def merge(self, other: "Columns") -> None:
        """Take in what `part` gave, unless that is known already."""
        if other.version <= self.version:
            return
        self.assign(other.roles)
        self.kinds |= other.kinds
        self.header, self.is_tabular, self.decimal = other.header, other.is_tabular, other.decimal
        self.version = other.version

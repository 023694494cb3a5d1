"""What a user can say about a file that the file does not say itself."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.interval import Interval
from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.features.rows.columns import ROLES, named_roles
from iml_vw.features.rows.featuriser import Featuriser
from iml_vw.features.rows.reading import TakesContexts
from iml_vw.features.rows.spelling import column_name
from iml_vw.learners.bandit import Bandit
from iml_vw.streams.source import checked_encoding

FORMATS = ("vw", "csv", "tsv", "jsonl", "adf", "json", "dsjson")


@dataclass(frozen=True, kw_only=True)
class Layout:
    """How to read a file. Each field is the flag of the same name; None is for the reader to find.

    The last fields come from the learner. `featuriser` has what it knows of columns.
    `is_label_a_number` tells `12,5` the number from `12,5` the list of two ids. With `is_log` a row
    may be a logged round, which earns `missing_reward` if it has no reward. With `takes_changes` a
    line of JSON may change the catalog. `kept_column` must be there, for a rule to read.
    """

    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    label_column: str | None = None
    id_column: str | None = None
    weight_column: str | None = None
    action_column: str | None = None
    reward_column: str | None = None
    probability_column: str | None = None
    text_column: Sequence[str] = ()
    category_column: Sequence[str] = ()
    number_column: Sequence[str] = ()
    ignore_column: Sequence[str] = ()
    featuriser: Featuriser | None = None
    is_catalog: bool = False
    is_log: bool = False
    missing_reward: float | None = None
    takes_changes: bool = False
    kept_column: str | None = None
    is_label_a_number: bool = False

    def __post_init__(self) -> None:
        if self.format not in (None, *FORMATS):
            raise SettingError(f"no format {self.format!r}; use {', '.join(FORMATS)}")
        if self.decimal not in (None, ".", ","):
            raise SettingError(f"the decimal mark is '.' or ',', not {self.decimal!r}")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise SettingError(f"the delimiter is one character, not {self.delimiter!r}")
        if self.encoding is not None:
            checked_encoding(self.encoding)
        self.named_roles()

    def flag(self, name: str) -> str:
        """A field's flag, for a message."""
        return f"--actions-{name}" if self.is_catalog else f"--{name}"

    def named_roles(self) -> dict[str, str]:
        """The role of each column that was named, by `column_name`."""
        return named_roles({f"{role}_column": getattr(self, f"{role}_column") for role in ROLES})

    def without_roles(self) -> "Layout":
        """The same, with no column named."""
        unnamed: dict[str, Any] = {f"{role}_column": None for role in ROLES}
        return replace(self, **unnamed)

    def roles(self) -> dict[str, str]:
        """As `named_roles`, with those that the model knows, and `label`, `id` and `text`."""
        named = self.named_roles()
        usual = ("id", "text") if self.is_catalog else ("label", "id", "text")
        free = {role: role for role in usual if role == "text" or role not in named.values()}
        return free | (self.featuriser.columns.roles if self.featuriser else {}) | named

    def known(self) -> set[str]:
        """The names by which a header can be told from a row."""
        header = self.featuriser.columns.header if self.featuriser else []
        return {*self.roles(), *(name for name in header if not name.isdecimal())} - {""}

    def wanted(self) -> set[str]:
        """The columns that a table must have. One that the model knows may be absent if ignored."""
        header = self.featuriser.columns.header if self.featuriser else []
        named = {n for n, role in self.named_roles().items() if role != "ignore" or n not in header}
        return named | ({self.kept_column} if self.kept_column else set())

    def check_header(self, header: Sequence[str], place: str = "") -> None:
        """Raise `DataError` if it lacks a column that was named, or has a name twice."""
        names = [column_name(cell) for cell in header]
        if missing := sorted(self.wanted() - set(names)):
            raise DataError(
                f"{place}no column is named {shown(missing[0])}; the header has"
                f" {shown(', '.join(cell.strip() for cell in header), 300)}"
            )
        roles = self.roles()
        for name, count in Counter(filter(None, names)).items():
            if count > 1 and roles.get(name) != "ignore":
                raise DataError(f"{place}two columns are named {shown(name)}")


def layout_for(learner: object, layout: Layout) -> Layout:
    """What the user has said of a file, with what follows from the learner that reads it."""
    actions = learner.actions if isinstance(learner, Bandit) else None
    return replace(
        layout,
        featuriser=learner.featuriser if isinstance(learner, TakesContexts) else None,
        is_label_a_number=isinstance(actions, Interval),
        is_log=actions is not None,
        takes_changes=isinstance(actions, Catalog),
    )

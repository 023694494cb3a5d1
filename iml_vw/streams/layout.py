"""What a user can say about a file that the file does not say itself."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from iml_vw.base.errors import SettingError
from iml_vw.streams.source import checked_encoding

FORMATS = ("vw", "csv", "tsv", "jsonl", "adf", "json", "dsjson")


@dataclass(frozen=True, kw_only=True)
class Layout:
    """How to read a file. Each field is the flag of the same name; None is for the reader to find.

    `flag` starts the flags that messages suggest, and `is_label_a_number` tells `12,5` the number
    from `12,5` the list of two ids.
    """

    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    label_column: str | None = None
    id_column: str | None = None
    weight_column: str | None = None
    text_column: Sequence[str] = ()
    category_column: Sequence[str] = ()
    ignore_column: Sequence[str] = ()
    is_catalog: bool = False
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
        roles: dict[str, str] = {}
        for role in ("label", "id", "weight", "text", "category", "ignore"):
            names = getattr(self, f"{role}_column")
            for name in [names] if isinstance(names, str) else names or ():
                if roles.setdefault(column_name(name), role) != role:
                    raise SettingError(f"the column {name!r} is given two roles")
        return roles

    def roles(self) -> dict[str, str]:
        """As `named_roles`, with the columns `label`, `id` and `text` in roles that are free."""
        named = self.named_roles()
        usual = ("id", "text") if self.is_catalog else ("label", "id", "text")
        return {
            role: role for role in usual if role == "text" or role not in named.values()
        } | named


def folded(text: str) -> str:
    """Text without the differences that nobody means: case, spacing, and Unicode's double forms.

    >>> folded(" Ｎear\\u00a0 BAY")
    'near bay'
    """  # noqa: RUF002
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("\ufeff", "").replace("\u200b", ""))
    return " ".join(text.replace("\0", " ").casefold().split())


def column_name(text: str) -> str:
    """The one spelling of a header's cell or a JSON key.

    >>> column_name("Median House Value ")
    'median_house_value'
    """
    return folded(text).replace(" ", "_")

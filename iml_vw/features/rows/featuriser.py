"""The one way from a row to its features, kept with the model that learned from them."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from iml_vw.base.arrays import Indices, Vector
from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.base.json_values import JsonObject
from iml_vw.features.context import (
    Entry,
    Features,
    Named,
    Row,
    as_features,
    dict_entries,
    hashed,
    vw_text,
)
from iml_vw.features.rows.cells import Cells
from iml_vw.features.rows.columns import Columns, named_roles
from iml_vw.features.rows.encoder import SentenceEncoder
from iml_vw.features.rows.values import Texts
from iml_vw.storage.stored import Attributes, Stored

_USUAL = ("label", "id")


class RowFeatures(Features):
    """The features of a row that has been read, so that no learner reads it again.

    Parameters
    ----------
    keys, values, source
        As for `Features`. Any keys beyond those of `named` are a sentence's vector.
    named
        The features by name, if they are not those of `source`.
    news
        What was found out about columns on the way to this row. A journal holds rows, so this is
        how a restart comes to know the same.
    """

    __slots__ = ("named", "news")

    def __init__(
        self,
        keys: Indices,
        values: Vector,
        source: str | Named | None,
        named: Named | None = None,
        news: Columns | None = None,
    ) -> None:
        super().__init__(keys, values, source)
        self.named, self.news = named, news

    def entries(self) -> Iterator[Entry]:
        if self.named is None:
            return super().entries()
        entries = list(dict_entries(self.named))
        vector = self.values[len(entries) :].tolist()
        return iter([*entries, *(("", str(at), value) for at, value in enumerate(vector))])

    @property
    def text(self) -> str:
        return vw_text(self.entries())


class Featuriser(Stored):
    """How a learner reads rows. Each learner has one as `featuriser`, and saves it with its model.

    Give a new learner one of your own to name the roles of columns, or to use a sentence encoder.

    Parameters
    ----------
    embed, embed_model
        Whether text also goes through a sentence encoder, and which: a hub name or a folder.
    **roles
        A name for `label_column`, `id_column`, `weight_column`, `action_column`, `reward_column` or
        `probability_column`. A name or a list for `text_column`, `category_column`, `number_column`
        or `ignore_column`.

    Examples
    --------
    >>> featuriser = Featuriser(text_column="Note", ignore_column="secret")
    >>> featuriser.read({"Note": "Call me!", "zip": "02139", "secret": 7, "age": float("nan")}).text
    '|note call me | zip=02139'
    >>> featuriser.read({"ZIP": 2139}).text
    '| zip=02139'
    """

    keeps_vectors = False  # on disk: for a file that will be read again, and not for a stream

    def __init__(
        self,
        *,
        embed: bool = False,
        embed_model: str | os.PathLike[str] | None = None,
        **roles: str | Sequence[str] | None,
    ) -> None:
        self.columns = Columns(roles=named_roles(roles), is_tabular=True)
        self.encoder = SentenceEncoder(embed_model) if embed or embed_model else None
        self.is_release = False

    @classmethod
    def of_learner(cls, *, is_release: bool = False) -> Self:
        """The one that a learner starts with, or the one for a model that release 0.1 saved.

        If its first row is a dict, keys and categories keep their case, as a wrapped model needs.
        """
        featuriser = cls()
        featuriser.columns.is_tabular, featuriser.is_release = None, is_release
        return featuriser

    def __getstate__(self) -> Attributes:
        return {name: value for name, value in vars(self).items() if name != "_cells"}

    @property
    def is_unused(self) -> bool:
        """Whether it has read nothing and been told nothing."""
        return self.columns.is_tabular is None and not self.is_release

    def describe(self) -> JsonObject:
        """How each column is read, and the encoder's name, as JSON values."""
        kinds = {name: column.kind for name, column in self.columns.kinds.items()}
        facts: JsonObject = {
            "columns": {**kinds, **self.columns.roles},
            "encoder": self.encoder.name if self.encoder else None,
        }
        return {name: fact for name, fact in facts.items() if fact}

    def use_encoder(self, encoder: SentenceEncoder) -> None:
        """Take an encoder before the first row. Later it can only be the same one."""
        if self.encoder:
            self.encoder.replace_with(encoder)
        elif self.is_release or self.columns.kinds:
            raise SettingError(
                f"the model was trained without an encoder, so it cannot use {encoder.name}"
            )
        else:
            self.encoder, self.columns.is_tabular = encoder, True

    def read(self, row: Row | Features) -> Features:
        """The features of a dict, or of what `as_features` made of one."""
        features = row if isinstance(row, Features) else as_features(row)
        cells = features.source
        if self.is_release or not isinstance(cells, dict):
            return features
        columns = self.columns
        if not columns.is_tabular:
            columns.is_tabular = False
            if self._reader().takes_as_it_is(cells):
                return RowFeatures(features.keys, features.values, cells)
        return self.read_many([cells])[0]

    def read_many(self, rows: Sequence[Row]) -> list[RowFeatures]:
        """The features of dicts of plain values. Their texts are encoded together."""
        reader = self._reader()
        reader.sample, made = rows, []
        for row in rows:
            texts: Texts = []
            if self.columns.is_tabular:
                row = self._without_usual(row, reader)
            made.append(self.draft(reader, reader.context(row, texts), texts, row))
        reader.sample = ()
        self.finish(made)
        return [features for features, _ in made]

    def draft(
        self, reader: Cells, context: Named, texts: Texts, row: Row
    ) -> tuple[RowFeatures, str]:
        """A row's features but for the encoder's, and the text for that."""
        if self.encoder:  # a number under a name such as 7 would share the vector's key 7
            context = {f"#{key}" if str(key).isdecimal() else key: v for key, v in context.items()}
        features, sentence = hashed(context), self.sentence(texts)
        made = RowFeatures(features.keys, features.values, features.source)
        if not (reader.is_file or self.columns.is_tabular):
            made.source = dict(row)  # a River pipeline gets what was passed
            made.named = None if context == row else context
        if reader.changed and not self.is_release:
            made.news, reader.changed = self.columns.part(reader.changed), set()
        return made, sentence

    def sentence(self, texts: Texts) -> str:
        """A row's texts as one, or a `DataError` if that is too long. Empty without an encoder."""
        if not self.encoder:
            return ""
        # In a name such as book_taxi, the underscore stands for a space.
        parts = (text.split() if " " in text.strip() else text.split("_") for _, text in texts)
        sentence = ". ".join(" ".join(part).strip() for part in parts)
        try:
            self.encoder.check_length(sentence)
        except DataError as error:
            longest = max(texts, key=lambda pair: len(pair[1]))[0]
            raise DataError(f"column {shown(longest)}: {error}") from None
        return sentence

    def finish(self, drafts: Iterable[tuple[RowFeatures, str]]) -> None:
        """Add each sentence's vector to its features."""
        wanted = [(features, sentence) for features, sentence in drafts if sentence]
        if not (self.encoder and wanted):
            return
        places = np.arange(self.encoder.width)
        vectors = self.encoder.encode([text for _, text in wanted], keep=self.keeps_vectors)
        for (features, _), vector in zip(wanted, vectors, strict=True):
            if isinstance(features.source, dict):
                features.named, features.source = features.named or features.source, ""
            features.keys = np.concatenate([features.keys, places])
            features.values = np.concatenate([features.values, vector])

    def by_position(
        self, cells: Mapping[Any, object], width: int | None
    ) -> dict[str, object] | None:
        """A vector as a row of the model's table, or None if that has no columns with names."""
        header = self.columns.header
        if not header or self.is_release or all(name.isdecimal() for name in header):
            return None
        names = header if width == len(header) else self.columns.needed()
        if width not in (None, len(names)) or max(cells, default=0) >= len(names):
            raise DataError(
                f"the context vector has the wrong width: the model's {len(names)} columns are"
                f" {shown(', '.join(names), 300)}"
            )
        return {names[at]: value for at, value in cells.items()}

    def _without_usual(self, row: Row, reader: Cells) -> Row:
        kinds = self.columns.kinds
        names = ((key, reader.name(key)) for key in row)
        return {key: row[key] for key, name in names if name not in _USUAL or name in kinds}

    def _reader(self) -> Cells:
        """Kept between rows, for the sake of the names that it has looked up."""
        reader: Cells | None = vars(self).get("_cells")
        if reader is None or reader.version != self.columns.version:
            reader = vars(self)["_cells"] = Cells(self.columns)
        return reader

"""Examples in and out of a workspace, as VW's own loop would take them."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pylibvw
from vowpalwabbit import Workspace

from iml_vw.base.arrays import Vector
from iml_vw.base.errors import DataError, PartialSave
from iml_vw.features.vw_json import split_original
from iml_vw.oracles.vw.model import Packed, packed, unpacked, unsaved
from iml_vw.oracles.vw.options import Options, options_of, spelled
from iml_vw.oracles.vw.workspace import Voting

VWExample: TypeAlias = Any
"""A `pylibvw.example`, which has no type stubs."""

_VW = pylibvw.vw
_TIE_BREAK = 1e-12
_OF_HASHING = ("hash", "hash_seed", "chain_hash", "affix", "spelling", "redefine")
_OF_CROSSING = (
    *("quadratic", "cubic", "interactions", "experimental_full_name_interactions"),
    *("permutations", "leave_duplicate_interactions"),
)


class Driver:
    """Parses, predicts and learns. Examples are good until the next call of `parse`.

    An example that is learned is also finished, which moves the clock of VW's learning rate.
    """

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.options: Options = options_of(workspace)
        self.stack = {name.partition("-")[0] for name in workspace.get_enabled_reductions()}
        self._is_multiline = bool(workspace._is_multiline())
        self._borrowed: list[VWExample] = []
        self._lines_learned = 0
        # These go by whether a line's number is even, and only a parser's own examples have one.
        self._alternates = bool(self.stack & {"lrq", "lrqfa"})

    def packed(self) -> Packed:
        """All that `unpacked` needs to go on, as plain data. It warns if VW leaves some out."""
        if cause := unsaved(self.workspace):
            message = f"{cause}, so a restart does not go on as an unbroken run would"
            warnings.warn(message, PartialSave, stacklevel=1)
        return packed(self.workspace) | {"lines_learned": self._lines_learned}

    @classmethod
    def unpacked(cls, state: Packed) -> "Driver":
        """Undo `packed`."""
        driver = cls(unpacked(state))
        driver._lines_learned = state.get("lines_learned", 0)
        return driver

    def parse(self, lines: Sequence[tuple[str, str]]) -> list[VWExample]:
        """An example for each label and its features, which are VW text from the first bar on."""
        if self._borrowed:
            self._give_back()
        return [self._example(*line, at) for at, line in enumerate(lines, self._lines_learned)]

    def predict(self, examples: list[VWExample]) -> None:
        """Leave VW's prediction in the examples."""
        if self._is_multiline:
            _VW.predict_multi(self.workspace, examples)
        else:
            _VW.predict(self.workspace, examples[0])

    def learn(self, examples: list[VWExample], weight: float = 1.0) -> None:
        """Learn from the examples. `weight` is for bandit labels, whose text has no room for it."""
        self._lines_learned += len(examples) + self._is_multiline  # a blank line ends a request
        if weight != 1:
            for example in examples:
                example.set_label_string(self._weigher, f"0 {weight!r}", _VW.lDefault)
                self._weigher.setup_example(example)
        if self._is_multiline:
            _VW.learn_multi(self.workspace, examples)
        else:
            _VW.learn(self.workspace, examples[0])
        self._finish(examples)

    def votes(self, examples: list[VWExample]) -> Vector:
        """The probabilities in a prediction, with a tie for first place broken as VW breaks it."""
        votes = np.array(examples[0].get_action_scores())
        if isinstance(self.workspace, Voting) and (votes == votes.max()).sum() > 1:
            votes[self._finish(examples)[:1]] *= 1 + _TIE_BREAK
        return votes

    def _finish(self, examples: list[VWExample]) -> list[int]:
        """VW leaves an example without a label out of its learning rate's clock."""
        if self._is_multiline:
            _VW._finish_example_multi_ex(self.workspace, examples)
        else:
            _VW._finish_example(self.workspace, examples[0])
        return self.workspace.ranking() if isinstance(self.workspace, Voting) else []

    def _example(self, label: str, text: str, number: int) -> VWExample:
        original, text = split_original(text)
        if original is None and not self._alternates:
            return pylibvw.example(self.workspace, _VW.lDefault, f"{label} {text}")
        example = self._borrow(original or "{}")
        if self._alternates and (example.get_example_counter() + number) % 2:
            example = self._borrow(original or "{}")
        if text:
            more = pylibvw.example(self._json_parser, _VW.lDefault, text)
            for space in map(more.namespace, range(more.num_namespaces())):
                example.ensure_namespace_exists(space)
                for at in range(more.num_features_in(space)):
                    feature = more.feature(space, at), more.feature_weight(space, at)
                    example.push_hashed_feature(space, *feature)
        if original is not None:
            # VW rounds a decimal correctly in JSON and loosely in text, but takes hex as it is.
            action, *numbers = label.split(":")
            label = ":".join([action, *(float(number).hex() for number in numbers)])
        example.set_label_string(self.workspace, label, _VW.lDefault)
        _VW.setup_example(self.workspace, example)
        return example

    def _borrow(self, original: str) -> VWExample:
        try:
            self._borrowed += self._json_parser._parse(original)
        except RuntimeError as error:
            raise DataError(f"VW cannot read this JSON: {error}") from None
        return self._borrowed[-1]

    def _give_back(self) -> None:
        """The JSON parser lends its examples, and takes back only a request that it answered."""
        request = [*self._borrowed, pylibvw.example(self._json_parser, _VW.lDefault, "|")]
        self._borrowed = []
        for example in request:
            while example.pop_namespace():
                pass
        self._json_parser.predict_multi(request)
        self._json_parser._finish_example_multi_ex(request)

    @cached_property
    def _json_parser(self) -> Workspace:
        """A workspace reads either text or JSON, for good. This one hashes as ours does."""
        bits = self.workspace.num_weights().bit_length() - 1
        return self._helper(_OF_HASHING, "--json", "--cb_adf", "--cb_type=ips", f"-b{bits}")

    @cached_property
    def _weigher(self) -> Workspace:
        """Setting an example up fixes its weight, from the label, and the interactions that it has.

        This workspace reads a regressor's label, has our interactions, and changes nothing else.
        """
        return self._helper(_OF_CROSSING, "-b1")

    def _helper(self, shared: Sequence[str], *own: str) -> Workspace:
        options = {name: self.options[name] for name in shared if name in self.options}
        inert = ["--quiet", "--no_stdin", "--noconstant", "--sgd", "--sparse_weights"]
        return _VW([*inert, *own, *spelled(options)])

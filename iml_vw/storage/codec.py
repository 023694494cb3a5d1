"""Objects as a JSON tree and a list of byte buffers, and back, with no code in either."""

import math
import pickle
from collections import OrderedDict, deque
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timezone
from itertools import chain
from typing import Any

import numpy as np

from iml_vw.base.errors import SettingError
from iml_vw.storage.registry import class_named, name_of
from iml_vw.storage.stored import Stored

_ALIGNMENT = 64
_SMALL_BYTES = 1024
_PLAIN = {type(None), bool, int, float, str}
_UNCHANGING = {tuple, set, frozenset}
_COMMON = {dict, list, np.ndarray}
_NUMERIC = "biuf"
_SEQUENCES: dict[str, Any] = {"tuple": tuple, "set": set, "frozenset": frozenset}
_MOMENTS: dict[str, Any] = {"datetime": datetime, "date": date, "time": time}
_MAPPINGS: dict[str, Any] = {"dict": dict, "OrderedDict": OrderedDict}


class ConsentError(SettingError):
    """The data holds a pickle, and opening one can run any code."""


class Encoder:
    """Makes the tree. A node is a JSON scalar, or a list that starts with its kind.

    Objects that can change are numbered as they are met, so that sharing survives.
    """

    def __init__(self) -> None:
        self.buffers: list[bytes | memoryview] = []
        self.size = 0
        self.pickled: list[str] = []
        self._seen: dict[int, tuple[int, Any]] = {}

    def encode(self, value: Any) -> Any:
        """The node for a value. Its arrays and bytes are added to `buffers`."""
        kind: type = type(value)
        if kind in _PLAIN:
            return value
        if kind in _UNCHANGING:
            return [kind.__name__, *self._each(value)]
        if kind not in _COMMON and name_of(kind) is None:
            if isinstance(value, np.generic) and value.dtype.kind in _NUMERIC:
                return ["scalar", value.dtype.str, value.item()]
            if isinstance(value, np.str_):
                return str(value)
            is_moment = kind in _MOMENTS.values()
            if is_moment and type(getattr(value, "tzinfo", None) or UTC) is timezone:
                return ["moment", kind.__name__, value.isoformat()]
            if kind is bytes:
                return ["bytes", self._put(value), len(value)]
            if isinstance(value, tuple) and kind.__module__.startswith("iml_vw."):
                # A named memo is stored by position, and its learner names it again.
                return ["tuple", *self._each(value)]
        if id(value) in self._seen:
            return ["same", self._seen[id(value)][0]]
        # The value is kept too, or a temporary's id could be given to another object.
        self._seen[id(value)] = len(self._seen), value
        return self._changeable(value, kind)

    def _each(self, values: Iterable[Any]) -> list[Any]:
        """Most are plain, and a call for each would double the cost of a journal's entry."""
        return [value if type(value) in _PLAIN else self.encode(value) for value in values]

    def _changeable(self, value: Any, kind: type) -> list[Any]:
        if kind is dict or kind is OrderedDict:
            return [kind.__name__, *self._each(chain.from_iterable(value.items()))]
        if name := name_of(kind):
            return ["object", name, self.encode(value.__getstate__())]
        if kind is list:
            return ["list", *self._each(value)]
        if kind is deque:
            return ["deque", value.maxlen, *self._each(value)]
        if isinstance(value, np.ndarray) and value.dtype.kind in _NUMERIC:
            order: Any = "F" if value.flags.fnc else "C"
            is_small = value.nbytes <= _SMALL_BYTES
            data = value.tobytes(order) if is_small else value.ravel(order).view(np.uint8).data
            return ["array", value.dtype.str, value.shape, order, self._put(data)]
        if kind is np.random.Generator and type(value.bit_generator) is np.random.PCG64:
            return ["generator", value.bit_generator.state]
        name = f"{kind.__module__}:{kind.__qualname__}"
        try:
            data = pickle.dumps(value, protocol=5)
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise SettingError(f"a {name} cannot be saved: {error}") from None
        self.pickled.append(name)
        return ["pickle", name, self._put(data), len(data)]

    def _put(self, data: bytes | memoryview) -> int:
        padding = -self.size % (_ALIGNMENT if len(data) > _SMALL_BYTES else 8)
        self.buffers += [bytes(padding), data]
        self.size += padding + len(data)
        return self.size - len(data)


class Decoder:
    """Rebuilds what `Encoder` took apart. Arrays are views of `data`.

    With a `seed`, every random generator starts afresh from it.
    """

    def __init__(self, data: memoryview, *, allow_pickle: bool, seed: int | None = None) -> None:
        self._data = data
        self._allow_pickle = allow_pickle
        self._seeds = None if seed is None else np.random.SeedSequence(seed)
        self._seen: list[Any] = []

    def decode(self, node: Any) -> Any:
        """The value of a node."""
        if not isinstance(node, list):
            return node
        kind, *parts = node
        if kind in _SEQUENCES:
            return _SEQUENCES[kind](map(self.decode, parts))
        if kind in _MAPPINGS:
            mapping = self._keep(_MAPPINGS[kind]())
            items = map(self.decode, parts)
            mapping.update(zip(items, items, strict=True))
            return mapping
        if kind in ("list", "deque"):
            sequence = self._keep([] if kind == "list" else deque(maxlen=parts.pop(0)))
            sequence.extend(map(self.decode, parts))
            return sequence
        return getattr(self, f"_read_{kind}")(*parts)

    def _keep(self, value: Any) -> Any:
        self._seen.append(value)
        return value

    def _read_same(self, number: int) -> Any:
        return self._seen[number]

    def _read_scalar(self, dtype: str, value: float) -> Any:
        return _numeric(dtype).type(value)

    def _read_moment(self, kind: str, text: str) -> Any:
        return _MOMENTS[kind].fromisoformat(text)

    def _read_bytes(self, offset: int, size: int) -> bytes:
        return bytes(self._data[offset : offset + size])

    def _read_array(self, dtype: str, shape: list[int], order: Any, offset: int) -> Any:
        if not all(type(length) is int for length in shape):
            raise ValueError("an array's shape is not whole numbers")
        flat = np.frombuffer(self._data, _numeric(dtype), math.prod(shape), offset)
        return self._keep(flat.reshape(shape, order=order))

    def _read_generator(self, state: Any) -> Any:
        if self._seeds is not None:
            return self._keep(np.random.default_rng(self._seeds.spawn(1)[0]))
        bits = np.random.PCG64(0)
        bits.state = state
        return self._keep(np.random.Generator(bits))

    def _read_object(self, name: str, node: Any) -> Any:
        kind = class_named(name)
        instance: Any = self._keep(object.__new__(kind))
        state = self.decode(node)
        if isinstance(state, dict) and kind.__setstate__ is not Stored.__setstate__:
            kind._upgrade(state)
        instance.__setstate__(state)
        return instance

    def _read_pickle(self, name: str, offset: int, size: int) -> Any:
        if not self._allow_pickle:
            raise ConsentError(
                f"it holds a pickled {name}, and opening a pickle can run any code. If you trust"
                " the file, pass --allow-pickle (in Python, allow_pickle=True)"
            )
        return self._keep(pickle.loads(self._data[offset : offset + size]))


def _numeric(name: str) -> np.dtype[Any]:
    if not (isinstance(name, str) and len(name) == 3 and name[1] in _NUMERIC):
        raise ValueError(f"{name} is not a numeric type")
    return np.dtype(name)

"""Sentences as vectors, from a transformer that ONNX Runtime runs."""

import errno
import hashlib
import json
import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from iml_vw.base.arrays import Matrix
from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.base.extras import MissingExtraError, require
from iml_vw.features.rows import vector_cache
from iml_vw.storage.stored import Stored

DEFAULT = "Xenova/all-MiniLM-L6-v2"
"""The ONNX export of sentence-transformers/all-MiniLM-L6-v2."""

_SAME_AS_DEFAULT = ("all-MiniLM-L6-v2", "sentence-transformers/all-MiniLM-L6-v2")
# A quantised model scales each batch as a whole, so that a text's vector would depend on the rest.
_NETWORKS = ("onnx/model.onnx", "model.onnx")
_QUANTISED = ("onnx/model_quantized.onnx", "model_quantized.onnx")
_UNWRITABLE = (errno.EACCES, errno.EROFS, errno.ENOSPC, errno.ENOTDIR)
_BATCH_TOKENS = 1_024
_USUAL_LIMIT = 512
_WORTH_A_LOOK = 16  # texts, before the cache of catalogs' vectors is opened for a stream's


class SentenceEncoder(Stored):
    """Names an encoder, and loads it when it is first needed. The weights are never stored.

    Parameters
    ----------
    name
        A model on the Hugging Face hub, which is downloaded once, or a folder. Either holds
        `tokenizer.json`, and `model.onnx` or `onnx/model.onnx`.
    """

    def __init__(self, name: str | os.PathLike[str] | None = None) -> None:
        name = DEFAULT if name is None else os.fspath(name)
        is_folder = os.path.isdir(name)
        name = os.path.abspath(name) if is_folder else name
        self.name = DEFAULT if name in _SAME_AS_DEFAULT else name
        network = _opened(self.name, may_download=True)
        self.checksum, self.width = network.checksum, network.width

    def replace_with(self, other: "SentenceEncoder") -> None:
        """Find the same encoder in another place from now on. A different one is refused."""
        self._check(other.name, other.checksum)
        self.name = other.name

    def load(self) -> "_Network":
        """The network. A model file cannot start a download, except of the default encoder."""
        network = _opened(self.name, may_download=self.name == DEFAULT)
        self._check(self.name, network.checksum)
        return network

    def check_length(self, text: str) -> None:
        """Raise `DataError` for a text that the encoder could only read a part of."""
        network = self.load()
        # No token is shorter than a byte, but for the few marks around a text.
        if len(text.encode(errors="replace")) + 4 > network.limit:
            network.tokens([text])

    def encode(
        self,
        texts: Sequence[str],
        *,
        keep: bool = False,
        progress: Callable[[float], object] = lambda _: None,
    ) -> Matrix:
        """A row of length 1 for each text. With `keep` they are cached on disk for next time."""
        network, distinct = self.load(), list(dict.fromkeys(texts))
        is_cached = keep or len(distinct) >= _WORTH_A_LOOK
        found = vector_cache.fetch(self.checksum, distinct, self.width) if is_cached else {}
        new = [text for text in distinct if text not in found]
        for start in range(0, len(new), 512):
            part = new[start : start + 512]
            vectors = dict(zip(part, network.vectors(part), strict=True))
            if keep:
                vector_cache.keep(self.checksum, vectors)
            found |= vectors
            progress((start + len(part)) / len(new))
        return np.array([found[text] for text in texts], np.float32).reshape(-1, self.width)

    def _check(self, name: str, checksum: str) -> None:
        if checksum != self.checksum:
            other = "its files have changed since" if name == self.name else f"{name} is another"
            raise SettingError(
                f"the model was trained with the encoder {self.name}, and {other}. Its vectors"
                " would mean something else"
            )


_NETWORKS_IN_USE: dict[str, "_Network"] = {}


def _opened(name: str, *, may_download: bool) -> "_Network":
    if name not in _NETWORKS_IN_USE:
        try:
            _NETWORKS_IN_USE[name] = _Network(name, may_download)
        except MissingExtraError:
            raise
        except Exception as error:  # three libraries, each with errors of its own
            cause = str(error).strip().partition("\n")[0] or type(error).__name__
            raise SettingError(f"the encoder {name} cannot be loaded: {cause}") from error
    return _NETWORKS_IN_USE[name]


class _Network:
    """An encoder in memory."""

    def __init__(self, name: str, may_download: bool) -> None:
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # it is read when the library loads
        runtime, tokenizers = require("onnxruntime"), require("tokenizers")
        self._name, self._may_download = name, may_download
        vocabulary = self._first(["tokenizer.json"])
        weights = self._first([*_NETWORKS, *_QUANTISED])
        self._tokenizer = tokenizers.Tokenizer.from_file(str(vocabulary)).compile()
        options = runtime.SessionOptions()
        options.log_severity_level = 4
        options.intra_op_num_threads = int(os.environ.get("OMP_NUM_THREADS") or 0)
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        self._session = runtime.InferenceSession(weights, options, ["CPUExecutionProvider"])
        self._inputs = [put.name for put in self._session.get_inputs()]
        outputs = [put.name for put in self._session.get_outputs()]
        self._output = "sentence_embedding" if "sentence_embedding" in outputs else outputs[0]
        self._batch_tokens = 1 if "quantized" in weights.name else _BATCH_TOKENS
        self._takes_first = self._setting("1_Pooling/config.json", "pooling_mode_cls_token", False)
        limit = self._setting("tokenizer_config.json", "model_max_length", _USUAL_LIMIT)
        self.limit = int(limit) if limit < 10**6 else _USUAL_LIMIT
        with open(weights, "rb") as file:
            digest = hashlib.file_digest(file, "sha256")
        digest.update(vocabulary.read_bytes() + bytes([bool(self._takes_first)]))
        self.checksum = digest.hexdigest()[:32]
        self.width = self.vectors(["a"]).shape[1]

    def tokens(self, texts: list[str]) -> list[list[int]]:
        texts = [text.encode(errors="replace").decode() for text in texts]
        found = self._tokenizer.encode_batch(texts, padding=None, truncation=None)
        for text, tokens in zip(texts, found, strict=True):
            if len(tokens) > self.limit:
                raise DataError(
                    f"the text {shown(text, 40)} is too long for the encoder {self._name}: it has"
                    f" {len(tokens):,} tokens and the limit is {self.limit:,}. Shorten it"
                )
        return [tokens.ids for tokens in found]

    def vectors(self, texts: list[str]) -> Matrix:
        """Texts go together only if they are equally long, so that padding changes no vector."""
        tokens, by_length = self.tokens(texts), defaultdict(list)
        for at, ids in enumerate(tokens):
            by_length[len(ids)].append(at)
        rows: dict[int, Matrix] = {}
        for length, places in by_length.items():
            size = max(self._batch_tokens // length, 1)
            for batch in (places[start : start + size] for start in range(0, len(places), size)):
                pooled = self._run(np.array([tokens[at] for at in batch], np.int64))
                rows.update(zip(batch, pooled, strict=True))
        vectors = np.array([rows[at] for at in range(len(texts))], np.float32)
        return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)

    def _run(self, ids: Matrix) -> Matrix:
        given = {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": 0 * ids}
        (states,) = self._session.run([self._output], {name: given[name] for name in self._inputs})
        if states.ndim == 2:
            return states
        return states[:, 0] if self._takes_first else states.mean(axis=1)

    def _setting(self, file: str, key: str, default: Any) -> Any:
        path = None if self._name == DEFAULT else self._find(file, self._may_download)
        return json.loads(path.read_bytes()).get(key, default) if path else default

    def _first(self, files: list[str]) -> Path:
        for may_download in (False, self._may_download):
            if path := next(filter(None, (self._find(file, may_download) for file in files)), None):
                return path
        if os.path.isdir(self._name):
            raise FileNotFoundError(f"the folder has no {files[0]}")
        if self._may_download and not _is_path(self._name):
            raise FileNotFoundError(f"the hub has no {files[0]} of that name, or cannot be reached")
        raise FileNotFoundError("it is not on this machine. Say where it is with --embed-model")

    def _find(self, file: str, may_download: bool) -> Path | None:
        if _is_path(self._name):
            return path if (path := Path(self._name, file)).is_file() else None
        hub = require("huggingface_hub")
        if isinstance(cached := hub.try_to_load_from_cache(self._name, file), str):
            return Path(cached)
        if cached is not None or not may_download:  # the cache also knows which files are absent
            return None
        try:
            return Path(hub.hf_hub_download(self._name, file))
        except (OSError, require("huggingface_hub.errors").EntryNotFoundError) as error:
            if getattr(error, "errno", None) in _UNWRITABLE:
                raise OSError(
                    f"it cannot be saved ({error}). Set HF_HOME to a folder that you can write to"
                ) from error
            return None


def _is_path(name: str) -> bool:
    """A name on the hub is OWNER/MODEL."""
    return os.path.isabs(name) or name.startswith((".", "~")) or name.count("/") != 1

"""Where shards live: in this process, or in Ray actors that come back when they are killed."""

import os
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from iml_vw.scale.cluster import connected
from iml_vw.scale.shard import Keyed

# A line that kills its worker every time must not be sent for ever.
_RETRIES = 5


@dataclass
class Workers:
    """`call(method, shares)` gives each of `size` shards its share, and merges their dicts.

    If `shares` is None, every shard is called without one.
    """

    size: int
    call: Callable[[str, Sequence[object] | None], dict[str, Any]]


@contextmanager
def in_process(
    kind: Callable[..., Keyed[Any]], *arguments: object, **options: object
) -> Iterator[Workers]:
    """One shard, made from these arguments, and no Ray."""
    shard = kind(*arguments, **options)
    try:
        yield Workers(1, lambda method, shares: getattr(shard, method)(*shares or ()))
    finally:
        shard.close()


@contextmanager
def on_ray(
    address: str,
    size: int,
    kind: type[Keyed[Any]],
    folder: str,
    *arguments: object,
    **options: object,
) -> Iterator[Workers]:
    """`size` actors, each with a shard made from these arguments."""
    os.makedirs(folder, exist_ok=True)
    with (
        tempfile.NamedTemporaryFile(dir=folder, prefix=".router-") as witness,
        connected(address, size) as ray,
    ):
        options["witness"] = os.path.abspath(witness.name)
        # With no core reserved, actors on a small or busy cluster share cores and do not wait.
        actor_kind = ray.remote(
            num_cpus=0, scheduling_strategy="SPREAD", max_restarts=-1, max_task_retries=_RETRIES
        )(kind)
        actors = [actor_kind.remote(folder, *arguments, **options) for _ in range(size)]

        def gather(calls: list[object]) -> dict[str, Any]:
            try:
                returns = ray.get(calls)
            except ray.exceptions.RayTaskError as error:
                raise error.cause from None
            except ray.exceptions.RayError as error:
                raise ChildProcessError(f"a worker cannot be brought back: {error}") from None
            merged: dict[str, Any] = {}
            for result, messages in returns:
                merged |= result or {}
                for message in messages:
                    warnings.warn(message, stacklevel=1)
            return merged

        def call(method: str, shares: Sequence[object] | None) -> dict[str, Any]:
            if shares is None:
                return gather([actor.call.remote(method) for actor in actors])
            pairs = zip(actors, shares, strict=True)
            return gather([actor.call.remote(method, share) for actor, share in pairs if share])

        yield Workers(size, call)
        call("close", None)

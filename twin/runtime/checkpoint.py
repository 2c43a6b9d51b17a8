"""Saving finished tasks, so that a long run can resume."""

import base64
import dataclasses
import hashlib
import io
import json
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.base.errors import InputError
from scenarios.base.params import Params
from scenarios.io.files import make_folder, read_bytes, read_text, write_text
from twin.runtime.executors import Executor, Item, Out, Shared

FORMAT_VERSION = 1


class Checkpoint:
    """A folder of results for one run. They are JSON with embedded arrays, so loading them runs no code.

    `identity` is whatever decides the results; a folder is resumed only under the same one. It may
    hold parameter sets, dataclasses, arrays, and paths, which stand for their files' content.
    """

    def __init__(self, folder: Path, identity: object, resume: bool) -> None:
        self.folder, self.jobs = folder, count()
        digest = hashlib.sha256(json.dumps(identity, sort_keys=True, default=_essence).encode()).hexdigest()
        manifest = {"format_version": FORMAT_VERSION, "run": digest}
        make_folder(folder)
        if (found := self.load("checkpoint")) is None:
            self.save("checkpoint", manifest)
        elif found != manifest:
            raise InputError(
                folder, "it is the checkpoint of a different run", "Repeat that run, or use another folder."
            )
        elif not resume:
            raise InputError(folder, "it already holds a checkpoint", "Add --resume, or use another folder.")

    def save(self, name: str, value: object) -> None:
        write_text(self.folder / f"{name}.json", json.dumps(value, default=_encode))

    def load(self, name: str) -> Any:
        """The saved value, with tuples as lists; None if there is none."""
        if not (path := self.folder / f"{name}.json").exists():
            return None
        try:
            return json.loads(read_text(path), object_hook=_decode)
        except (ValueError, EOFError):
            raise InputError(path, "the checkpoint file is damaged", "Delete it; its work will be redone.") from None

    def around(self, executor: Executor) -> Executor:
        return _Checkpointed(self, executor)


class _Checkpointed:
    def __init__(self, checkpoint: Checkpoint, executor: Executor) -> None:
        self.checkpoint, self.executor = checkpoint, executor

    def map(self, task: Callable[[Shared, Item], Out], shared: Shared, items: Sequence[Item]) -> Iterator[Out]:
        job = next(self.checkpoint.jobs)
        saved = [self.checkpoint.load(f"job{job}-task{at}") for at in range(len(items))]
        fresh = self.executor.map(task, shared, [item for item, had in zip(items, saved, strict=True) if had is None])
        for at, result in enumerate(saved):
            if result is None:
                result = next(fresh)
                self.checkpoint.save(f"job{job}-task{at}", result)
            yield result


def _essence(value: Any) -> object:
    """What identifies an input. Defaults are left out, so that a setting added later changes no identity."""
    if isinstance(value, Path):
        return hashlib.sha256(read_bytes(value)).hexdigest()
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.astype("<f4").tobytes()).hexdigest()
    if isinstance(value, Params):
        return [type(value).__name__, value.model_dump(mode="json", exclude_defaults=True)]
    named = ((field.name, getattr(value, field.name), field.default) for field in dataclasses.fields(value))
    return {name: item for name, item, default in named if item != default}


def _encode(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray):
        raise TypeError(f"a task returned a {type(value).__name__}, which is not plain data")
    np.save(buffer := io.BytesIO(), value, allow_pickle=False)
    return {"npy": base64.b64encode(buffer.getvalue()).decode()}


def _decode(value: dict[str, Any]) -> object:
    return np.load(io.BytesIO(base64.b64decode(value["npy"]))) if value.keys() == {"npy"} else value

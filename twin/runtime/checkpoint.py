"""Saving finished tasks, so that a long run can resume."""

import base64
import dataclasses
import hashlib
import inspect
import io
import json
import threading
from collections.abc import Generator, Sequence
from contextlib import closing
from itertools import count
from pathlib import Path
from types import UnionType
from typing import Any, cast, get_args, get_origin, get_type_hints

import numpy as np

from scenarios.base.errors import InputError
from scenarios.base.params import Params
from scenarios.io.files import make_folder, read_bytes, read_text, write_text
from twin.runtime.executors import Concurrent, Executor, Item, Out, Shared, Task, completed

FORMAT_VERSION = 1


class Checkpoint:
    """A folder of results for one run. They are JSON with embedded arrays, so loading them runs no code.

    `identity` is whatever decides the results; a folder is resumed only under the same one. It may
    hold parameter sets, dataclasses, arrays, and paths, which stand for their files' content.
    """

    def __init__(self, folder: Path, identity: object, resume: bool) -> None:
        self.folder = Path(folder)
        self.jobs = count()
        manifest = {"format_version": FORMAT_VERSION, "run": _digest(identity)}
        make_folder(self.folder)
        if (found := self.load("checkpoint")) is None:
            self.save("checkpoint", manifest)
        elif found != manifest:
            raise InputError(
                folder, "it is the checkpoint of a different run", "Repeat that run, or use another folder."
            )
        elif not resume:
            raise InputError(folder, "it already holds a checkpoint", "Add --resume, or use another folder.")

    def save(self, name: str, value: object) -> None:
        """Store numbers, text, arrays, and containers or records of them. A record becomes the list of its fields."""
        write_text(self.folder / f"{name}.json", json.dumps(value, default=_encode))

    def load(self, name: str, kind: Any = None) -> Any:
        """The saved value, rebuilt as the annotation `kind` says; None if there is none."""
        if not (path := self.folder / f"{name}.json").exists():
            return None
        try:
            return _rebuild(kind, json.loads(read_text(path), object_hook=_decode))
        except (ValueError, EOFError, TypeError):
            raise InputError(path, "the checkpoint file is damaged", "Delete it; its work will be redone.") from None

    def around(self, executor: Executor) -> Executor:
        """An executor that saves each finished task here, and does not repeat those it finds."""
        return _Checkpointed(self, executor)


class Reserve(Checkpoint):
    """For a run that was given no checkpoint: holds finished tasks in memory, to be written if it ends early."""

    def __init__(self, identity: object) -> None:
        self.identity = identity
        self.jobs = count()
        self.finished: dict[str, object] = {}

    def save(self, name: str, value: object) -> None:
        self.finished[name] = value

    def load(self, name: str, kind: Any = None) -> None:
        return None

    def write(self, parent: Path) -> Path:
        """Make an ordinary checkpoint inside `parent`, and return its folder."""
        checkpoint = Checkpoint(parent / _digest(self.identity)[:12], self.identity, resume=True)
        for name, value in self.finished.items():
            checkpoint.save(name, value)
        return checkpoint.folder


class _Checkpointed(Concurrent):
    def __init__(self, checkpoint: Checkpoint, executor: Executor) -> None:
        self.checkpoint = checkpoint
        self.executor = executor

    def completed(
        self, task: Task[Shared, Item, Out], shared: Shared, items: Sequence[Item], stop: threading.Event
    ) -> Generator[tuple[int, Out], None, None]:
        job = next(self.checkpoint.jobs)
        missing = []
        kind = get_type_hints(task).get("return") if inspect.isfunction(task) else None
        for at in range(len(items)):
            if (saved := self.checkpoint.load(f"job{job}-task{at}", kind)) is None:
                missing.append(at)
            else:
                yield at, saved
        if not missing:
            return
        with closing(completed(self.executor, task, shared, [items[at] for at in missing], stop)) as fresh:
            for number, result in fresh:
                if not stop.is_set():  # a task that was cut short is no finished task
                    self.checkpoint.save(f"job{job}-task{missing[number]}", result)
                yield missing[number], result


def _digest(identity: object) -> str:
    return hashlib.sha256(json.dumps(identity, sort_keys=True, default=_essence).encode()).hexdigest()


def _essence(value: Any) -> object:
    """What identifies an input. Defaults are left out, so that a setting added later changes no identity."""
    if isinstance(value, Path):
        return hashlib.sha256(read_bytes(value)).hexdigest()
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.astype("<f4").tobytes()).hexdigest()
    if isinstance(value, Params):
        return [type(value).__name__, value.model_dump(mode="json", exclude_defaults=True)]
    items = ((field, getattr(value, field.name)) for field in dataclasses.fields(value))
    return {one.name: item for one, item in items if item != one.default and (item or "identifies" not in one.metadata)}


def _encode(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    if not isinstance(value, np.ndarray):
        raise TypeError(f"a task returned a {type(value).__name__}, which is not plain data")
    np.save(buffer := io.BytesIO(), value, allow_pickle=False)
    return {"npy": base64.b64encode(buffer.getvalue()).decode()}


def _decode(value: dict[str, Any]) -> object:
    return np.load(io.BytesIO(base64.b64decode(value["npy"]))) if value.keys() == {"npy"} else value


def _rebuild(kind: Any, value: Any) -> Any:
    """Turn JSON's lists back into the records and tuples that `kind` describes."""
    if not isinstance(value, list):
        return value
    parts = get_args(kind)
    if get_origin(kind) is UnionType:  # records are told apart by their number of fields
        sizes = {part: len(get_type_hints(part)) for part in parts}
        fitting = (one for one in parts if 0 <= sizes[one] - len(value) <= len(getattr(one, "_field_defaults", ())))
        return _rebuild(next(fitting, None), value)
    if dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"):
        return cast(type, kind)(*map(_rebuild, get_type_hints(kind).values(), value))
    if get_origin(kind) is tuple and ... not in parts:
        return tuple(map(_rebuild, parts, value))
    if get_origin(kind) in (list, tuple):
        return get_origin(kind)(_rebuild(parts[0], item) for item in value)
    return value

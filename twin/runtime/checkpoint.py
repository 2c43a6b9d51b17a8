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
    """A checkpoint is a folder of one run's results. They are JSON with embedded arrays, so loading runs no code.

    `identity` is whatever decides the results; a folder is resumed only under the same one. It may
    hold parameter sets, dataclasses, arrays, and paths, which stand for their files' content.
    """

    def __init__(self, folder: Path, identity: object, resume: bool) -> None:
        self.folder = Path(folder)
        self.jobs = count()
        manifest = {"format_version": FORMAT_VERSION, "run": _digest(identity)}
        make_folder(self.folder)
        found = self.load("checkpoint")
        if found is None:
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
        """Return the saved value, rebuilt as the annotation `kind` says, or None if there is none."""
        path = self.folder / f"{name}.json"
        if not path.exists():
            return None
        try:
            return _rebuild(kind, json.loads(read_text(path), object_hook=_decode))
        except (ValueError, EOFError, TypeError):
            raise InputError(path, "the checkpoint file is damaged", "Delete it; its work will be redone.") from None

    def around(self, executor: Executor) -> Executor:
        """Return an executor that saves each finished task here, and does not repeat those that it finds."""
        return _Checkpointed(self, executor)


class Reserve(Checkpoint):
    """This keeps the finished tasks of a run without a checkpoint in memory, to be written if the run ends early."""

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
    """This executor yields the saved results first, and has another executor run the remaining tasks."""

    def __init__(self, checkpoint: Checkpoint, executor: Executor) -> None:
        self.checkpoint = checkpoint
        self.executor = executor

    def completed(
        self, task: Task[Shared, Item, Out], shared: Shared, items: Sequence[Item], stop: threading.Event
    ) -> Generator[tuple[int, Out], None, None]:
        job = next(self.checkpoint.jobs)
        missing = []
        kind = get_type_hints(task).get("return") if inspect.isfunction(task) else None
        for index in range(len(items)):
            saved = self.checkpoint.load(_task_name(job, index), kind)
            if saved is None:
                missing.append(index)
            else:
                yield index, saved
        if not missing:
            return
        missing_items = [items[index] for index in missing]
        with closing(completed(self.executor, task, shared, missing_items, stop)) as results:
            for position, result in results:
                index = missing[position]
                if not stop.is_set():  # a task that was cut short is no finished task
                    self.checkpoint.save(_task_name(job, index), result)
                yield index, result


def _task_name(job: int, index: int) -> str:
    """Return the name under which a result is stored. Jobs are numbered in the order in which a run starts them."""
    return f"job{job}-task{index}"


def _digest(identity: object) -> str:
    return hashlib.sha256(json.dumps(identity, sort_keys=True, default=_identifying_data).encode()).hexdigest()


def _identifying_data(value: Any) -> object:
    """Return what identifies an input. Defaults are left out, so that a setting added later changes no identity."""
    if isinstance(value, Path):
        return hashlib.sha256(read_bytes(value)).hexdigest()
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.astype("<f4").tobytes()).hexdigest()
    if isinstance(value, Params):
        return [type(value).__name__, value.model_dump(mode="json", exclude_defaults=True)]
    identifying = {}
    for field in dataclasses.fields(value):
        item = getattr(value, field.name)
        # A field that is marked "identifies" counts only if it holds something.
        if item != field.default and (item or "identifies" not in field.metadata):
            identifying[field.name] = item
    return identifying


def _encode(value: object) -> object:
    """Return a NumPy value or a dataclass as plain data for JSON."""
    if isinstance(value, np.generic):
        return value.item()
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    if not isinstance(value, np.ndarray):
        raise TypeError(f"a task returned a {type(value).__name__}, which is not plain data")
    buffer = io.BytesIO()
    np.save(buffer, value, allow_pickle=False)
    return {"npy": base64.b64encode(buffer.getvalue()).decode()}


def _decode(value: dict[str, Any]) -> object:
    """Return the array that a JSON object embeds, or else the object itself."""
    if value.keys() != {"npy"}:
        return value
    return np.load(io.BytesIO(base64.b64decode(value["npy"])))


def _rebuild(kind: Any, value: Any) -> Any:
    """Turn JSON's lists back into the records and tuples that `kind` describes."""
    if not isinstance(value, list):
        return value
    parts = get_args(kind)
    if get_origin(kind) is UnionType:
        fitting = (part for part in parts if _takes_fields(part, len(value)))
        return _rebuild(next(fitting, None), value)
    if dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"):
        return cast(type, kind)(*map(_rebuild, get_type_hints(kind).values(), value))
    if get_origin(kind) is tuple and ... not in parts:
        return tuple(map(_rebuild, parts, value))
    if get_origin(kind) in (list, tuple):
        return get_origin(kind)(_rebuild(parts[0], item) for item in value)
    return value


def _takes_fields(record: Any, stored_count: int) -> bool:
    """Return whether a type of record can be built from this many fields, which tells the types of a union apart."""
    left_out = len(get_type_hints(record)) - stored_count
    return 0 <= left_out <= len(getattr(record, "_field_defaults", ()))

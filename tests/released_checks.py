"""Checks that the tests of all releases share."""

import inspect
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import simpy

from dctwin.commands.adapter import build
from dctwin.commands.catalogue import COMMANDS


def check_signature(function, signature, name):
    """Check that `function` takes every call that a released signature allowed.

    A signature lists the parameters. `*` marks one that is keyword-only, and `=` one with a default.
    """
    released = [word for word in signature.split() if word not in ("**", "...")]
    now = inspect.signature(function)
    now = now.replace(parameters=[parameter for parameter in now.parameters.values() if parameter.name != "self"])
    positional = [word.strip("=") for word in released if not word.startswith("*")]
    every = [word.strip("*=") for word in released]
    required = [word.strip("*") for word in released if not word.endswith("=")]
    try:
        bound = now.bind_partial(*positional)
        now.bind(**dict.fromkeys(every))
        now.bind(**dict.fromkeys(required))
    except TypeError as error:
        raise AssertionError(f"{name} took ({signature}), but now: {error}") from None
    assert list(bound.arguments.items()) == [(word, word) for word in positional], name


def check_flags(released):
    """Check that each command still has its released flags, which are given between spaces."""
    commands = {command.name: build(command) for command in COMMANDS}
    for name, flags in released.items():
        parameters = commands[name].params
        present = {flag for parameter in parameters for flag in (*parameter.opts, *parameter.secondary_opts)}
        assert set(flags.split()) <= present, name


def has_path(value, keys):
    """Return whether the keys lead through nested JSON objects. Of a list, any item will do."""
    if not keys:
        return True
    if isinstance(value, list):
        return any(has_path(item, keys) for item in value)
    return isinstance(value, dict) and keys[0] in value and has_path(value[keys[0]], keys[1:])


def missing_keys(printed, released):
    """Return the released paths that a command's JSON lacks. `a.b|c` stands for `a.b` and `a.c`."""
    paths = []
    for group in released.split():
        *parents, leaves = group.split(".")
        paths += [[*parents, leaf] for leaf in leaves.split("|")]
    return [".".join(path) for path in paths if not has_path(printed, path)]


@contextmanager
def no_task_repeated(checkpoint):
    """Fail if the twin is run, or if a finished task in the checkpoint's folder is saved again."""

    def last_writes():
        return {file.name: file.stat().st_mtime_ns for file in Path(checkpoint).glob("job*.json")}

    before = last_writes()
    with patch.object(simpy.Environment, "__init__", side_effect=AssertionError("a replication was run again")):
        yield
    assert last_writes() == before

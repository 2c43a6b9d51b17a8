"""Advice that works: an error offers a choice or a flag only after reading has been tried with it and got further.

Readers offer whatever might help. This module tries each offer, follows the offers of the errors that come next, and
drafts the mapping that the first successful path spells.
"""

import re
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from scenarios.base.choices import MapChoice, either
from scenarios.base.errors import Cancelled, InputError, SeveralErrors
from scenarios.base.progress import Watch, check_cancelled, current_watch, phase
from scenarios.io.mapping.entries import mapping_of, overridden
from scenarios.io.mapping.model import InputMapping
from scenarios.io.mapping.toml_form import draft_text
from scenarios.io.mapping_file import kept_options
from scenarios.io.options import ReadOptions, Window

T = TypeVar("T")

SECONDS = 8.0  # of processor time for all the trials of one error
MOST_STEPS = 6  # choices that are followed one after another
MOST_TRIALS = 80
MANY_CELLS = 3  # faults in a chosen column that show it to be the wrong one
NO_ADVICE = "A mapping can say how to read it: see docs/mapping.md."
UNTRIED = "The input is too large for all of this advice to have been tried."

# The values with which a flag is tried if an error names it without one. Other flags need the user's own figure.
_FLAG_VALUES: dict[str, Sequence[Any]] = {
    "decimal": ("point", "comma"),
    "date_order": ("dmy", "mdy", "ymd"),
    "trust_coordinates": (True,),
    "keep_cancelled": (True,),
}
_OFFER = "\0"  # stands for a run of choices while a sentence is edited


def with_tried_advice(
    read: Callable[[ReadOptions, Window], T], options: ReadOptions, window: Window | None = None
) -> T:
    """Return what `read` returns. If it fails, raise its error with only the advice that helps, and with a draft."""
    window = window or Window()
    try:
        return read(options, window)
    except InputError as error:
        if not any(fault.choices or fault.flags for fault in error.faults):
            raise
        failure = error.with_traceback(None)  # which frees the tables that were read
    with phase("Trying other readings"):
        raise _Trials(read, options, window).advise(failure) from None


class _OutOfTimeError(Exception):
    """The trials have used up their time."""


class _Deadline(threading.Event):
    """A request to stop that comes when the time is up, or when the job itself is asked to stop."""

    def __init__(self, seconds: float, job: Watch) -> None:
        super().__init__()
        self.end = time.thread_time() + seconds
        self.job = job

    def is_set(self) -> bool:
        return time.thread_time() > self.end or self.job.stop.is_set()


@dataclass(frozen=True)
class _Path:
    """Where a choice leads.

    Attributes:
        entries: the mapping at its end, with the choices of later errors that were followed.
        loads: whether that mapping reads the input.
        needs_rate: whether it does so only once the user gives a rate.
        new_faults: how many faults it brings that were not there before, if it does not load.
        passed_over: other choices that got further too, on the way.
    """

    entries: Mapping[str, str]
    loads: bool
    passed_over: Sequence[MapChoice] = ()
    needs_rate: bool = False
    new_faults: int = 0


class _Trials:
    """The trial readings for one failed reading. None is made twice."""

    def __init__(self, read: Callable[[ReadOptions, Window], object], options: ReadOptions, window: Window) -> None:
        self.read = read
        self.options = options
        self.window = window
        self.watch = Watch()
        self.watch.stop = _Deadline(SECONDS, current_watch())
        self.results: dict[object, list[InputError]] = {}

    def advise(self, error: InputError) -> InputError:
        """Return the error with the offers that help, and with the mapping that reads the input if one was found."""
        faults: list[InputError] = []
        drafted: _Path | None = None
        for fault in error.faults:
            try:
                paths = self._paths(fault, error.faults, self.options.mapping, MOST_STEPS)
                flags = [flag for flag in fault.flags if self._flag_helps(flag, fault)]
            except _OutOfTimeError:
                is_first = not any(UNTRIED in earlier.fix for earlier in faults)
                faults.append(fault.advised(f"{fault.fix} {UNTRIED}") if is_first else fault)
                continue
            drafted = drafted or _first_that_loads(fault, paths)
            is_only_fault = len(error.faults) == 1
            offers = [
                self._offer(choice, path, is_only_fault) for choice, path in zip(fault.choices, paths, strict=True)
            ]
            faults.append(_reworded(fault, offers, flags))
        advised = SeveralErrors.combine(faults)
        if drafted:
            alternatives = _as_mappings(drafted.passed_over)
            advised.draft = draft_text(mapping_of(drafted.entries), kept_options(self.options), alternatives)
            if drafted.needs_rate:
                advised.draft += "# It also needs your cost for a unit and km, as --rate.\n"
        return advised

    def _offer(self, choice: MapChoice, path: _Path | None, is_only_fault: bool) -> MapChoice | None:
        """Return what is offered for a choice: nothing, itself, or itself with the later choices that it forces."""
        if path is None:
            return None
        if not (path.loads and is_only_fault) or path.passed_over:
            return choice
        given = self.options.mapping
        return MapChoice(
            {**choice.mapping, **{key: text for key, text in path.entries.items() if given.get(key) != text}}
        )

    def _faults_with(self, options: ReadOptions, window: Window) -> list[InputError]:
        """Return the faults of a trial reading, of which there are none if it succeeds."""
        key = (options.model_dump_json(), window)
        if key not in self.results:
            if len(self.results) >= MOST_TRIALS or self.watch.stop.is_set():
                check_cancelled()
                raise _OutOfTimeError
            try:
                with self.watch.active():
                    self.read(options, window)
                self.results[key] = []
            except InputError as error:
                self.results[key] = error.with_traceback(None).faults
            except Cancelled:
                check_cancelled()
                raise _OutOfTimeError from None
        return self.results[key]

    def _paths(
        self, fault: InputError, faults: Sequence[InputError], entries: Mapping[str, str], steps: int
    ) -> list[_Path | None]:
        """Return where each of a fault's choices leads, or None for one that gets no further."""
        paths = [self._follow(choice, fault, faults, entries, steps=1) for choice in fault.choices]
        for at, choice in enumerate(fault.choices):  # every first step is tried before any is followed further
            if steps > 1 and paths[at] and not any(path and path.loads for path in paths[:at]):
                paths[at] = self._follow(choice, fault, faults, entries, steps)
        if any(path and path.loads for path in paths):  # one new fault may be a slip in the right column
            return [path if path and path.new_faults <= 1 else None for path in paths]
        return paths

    def _follow(
        self,
        choice: MapChoice,
        fault: InputError,
        earlier: Sequence[InputError],
        entries: Mapping[str, str],
        steps: int,
    ) -> _Path | None:
        if choice.keys_to_name or choice.confirms:  # only the user can complete it, or vouch for it
            return _Path(entries, loads=False)
        undoes_a_step = any(
            entries.get(key, text) not in (text, self.options.mapping.get(key)) for key, text in choice.mapping.items()
        )
        changed = overridden(entries, choice.mapping)
        if undoes_a_step or changed == entries:
            return None
        faults = self._faults_with(self.options.changed(mapping=changed), self.window)
        if not faults:
            return _Path(changed, loads=True)
        if all(one.flags == ("--rate",) for one in faults) and self._loads_with_a_rate(changed):
            return _Path(changed, loads=True, needs_rate=True)
        new_faults = [one for one in faults if not _is_among(one, earlier)]
        if _is_among(fault, faults) or _is_wrong_column(choice, new_faults):
            return None
        stuck = _Path(changed, loads=False, new_faults=len(new_faults))
        following = next((one for one in faults if one.choices), faults[0])
        if steps == 1 and following.choices:
            return stuck
        try:
            paths = self._paths(following, faults, changed, steps - 1)
        except _OutOfTimeError:
            return stuck
        loading = _first_that_loads(following, paths)
        if loading:
            return loading
        ways_on = [path for one, path in zip(following.choices, paths, strict=True) if path and not one.confirms]
        is_dead_end = not (ways_on or following.flags) and following in new_faults
        return None if is_dead_end and _is_caused_by(choice, following) else stuck

    def _loads_with_a_rate(self, entries: Mapping[str, str]) -> bool:
        return not self._faults_with(self.options.changed(mapping=entries, rate=1), self.window)

    def _flag_helps(self, flag: str, fault: InputError) -> bool:
        """Tell whether some value of a flag removes the fault. One that needs the user's own figure is not tried."""
        name, _, value = flag.removeprefix("--").partition(" ")
        name = name.replace("-", "_")
        values = (value,) if value else _FLAG_VALUES.get(name)
        if values is None or name not in (*ReadOptions.model_fields, *Window.model_fields):
            return True
        for one in values:
            if name in Window.model_fields:
                faults = self._faults_with(self.options, self.window.changed(**{name: one}))
            else:
                faults = self._faults_with(self.options.changed(**{name: one}), self.window)
            if not _is_among(fault, faults):
                return True
        return False


def _first_that_loads(fault: InputError, paths: Sequence[_Path | None]) -> _Path | None:
    """Return the first path that ends in a reading, with the fault's other helpful choices as passed over."""
    helpful = [(choice, path) for choice, path in zip(fault.choices, paths, strict=True) if path]
    for choice, path in helpful:
        if path.loads:
            others = [other for other, _ in helpful if other is not choice and not other.keys_to_name]
            return replace(path, passed_over=[*others, *path.passed_over])
    return None


def _as_mappings(choices: Sequence[MapChoice]) -> list[InputMapping]:
    """Return the choices that make sense by themselves, each as a mapping."""
    mappings = []
    for choice in choices:
        with suppress(InputError):
            mappings.append(mapping_of(choice.mapping))
    return mappings


def _is_among(fault: InputError, faults: Sequence[InputError]) -> bool:
    return any((fault.where, fault.cause) == (other.where, other.cause) for other in faults)


def _is_wrong_column(choice: MapChoice, new_faults: Sequence[InputError]) -> bool:
    """Tell whether the choice names a column of which several cells were then refused."""
    refused = [fault for fault in new_faults if fault.location.row and fault.location.column in choice.mapping.values()]
    return len(refused) >= MANY_CELLS


def _is_caused_by(choice: MapChoice, fault: InputError) -> bool:
    """Tell whether a fault follows from the choice: it lacks what that switched off, or is in the table it names."""
    location = fault.location
    if location.source == "--map":
        return True
    if location.row is not None:
        return False
    file_name = re.split(r"[/\\]", location.source)[-1]
    names = {location.table, location.sheet, file_name, file_name.partition(".")[0]}
    return any(not name or name in names for name in choice.mapping.values())


def _reworded(fault: InputError, offers: Sequence[MapChoice | None], flags: Sequence[str]) -> InputError:
    """Return the fault with each choice replaced by its offer, and without the words about what did not help."""
    if list(offers) == list(fault.choices) and len(flags) == len(fault.flags):
        return fault
    offer_for = {str(choice): offer for choice, offer in zip(fault.choices, offers, strict=True)}
    runs: list[str] = []
    fix = fault.fix
    if offer_for:
        any_choice = "|".join(map(re.escape, sorted(offer_for, key=len, reverse=True)))

        def take_out(run: re.Match[str]) -> str:
            kept = [offer for text in re.findall(any_choice, run[0]) if (offer := offer_for[text])]
            runs.append(either(kept))
            return _OFFER

        fix = re.sub(f"(?:{any_choice})(?: or (?:{any_choice}))*", take_out, fix)
    failed_flags = [flag for flag in fault.flags if flag not in flags]
    sentences = []
    for sentence in re.split(r"(?<=[.?]) (?=[A-Z])", fix):
        own_runs = [runs.pop(0) for _ in range(sentence.count(_OFFER))]
        for run in own_runs:
            sentence = sentence.replace(_OFFER, run, 1) if run else _without_clause(sentence, _OFFER)
        for flag in failed_flags:
            sentence = _without_clause(sentence, flag)
        sentences.append(sentence)
    fix = " ".join(filter(None, sentences)) or NO_ADVICE
    return InputError(fault.location, fault.cause, fix, choices=filter(None, offers), flags=flags)


def _without_clause(sentence: str, advice: str) -> str:
    """Return the sentence without the clause ", or ..." that holds the advice, or else nothing if it holds it."""
    if advice not in sentence:
        return sentence
    clauses = sentence.removesuffix(".").split(", or ")
    kept = ", or ".join(clause for clause in clauses if advice not in clause)
    return kept and f"{kept[0].upper()}{kept[1:]}."

"""The layout.json format."""

import json
import os
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import ConfigDict, Field

from scenarios.base.errors import InputError
from scenarios.base.location import Location
from scenarios.base.params import Params, given
from scenarios.base.progress import note
from scenarios.design.layout import Layout
from scenarios.design.problem import Problem
from scenarios.io.files import read_text, write_text
from scenarios.io.mapping.entries import overridden
from scenarios.io.mapping.model import EVERY_STOP
from scenarios.io.network_reader import Reading
from scenarios.io.options import NO_MAPPING_FILE, ReadOptions
from scenarios.io.sources import is_built_in, read_source
from scenarios.model.network import Network
from scenarios.model.schema import CHAIN_KEYS
from scenarios.model.settings import Settings

PAPER_FORMAT = 1
WIDER_FORMAT = 2  # a release that would ignore the wider model's data refuses this
_FILE_OPTIONS = ("postcodes", "add_sites")  # the read options that are paths


class _Origin(Params):
    """This is the key "network" of the file: where the network came from, and how it was read."""

    source: str | None = None
    fingerprint: str | None = None
    read_options: dict[str, Any] = Field(default_factory=dict)


class _Content(Params):
    """These are the keys of the file that are read back. Others, such as the estimate, are only for the record."""

    model_config = ConfigDict(extra="ignore")

    format_version: int
    open: tuple[str, ...]
    regular: dict[str, tuple[str, ...]]
    safety_stock: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    suppliers: tuple[str, ...] = ()
    sizes: dict[str, str] = Field(default_factory=dict)
    stock_levels: dict[str, dict[str, float]] = Field(default_factory=dict)
    price_steps: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    network: _Origin = _Origin()
    settings: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class StoredLayout:
    """This is a layout together with what its file says of the network and settings that it was made for."""

    path: Path
    layout: Layout
    source: str | None
    fingerprint: str | None
    read_options: Mapping[str, Any]
    settings: Mapping[str, Any]

    def network(self, source: str | None = None, data_dir: Path | None = None, **read_options: Any) -> Network:
        """Load the network the file names, or else `source`."""
        return self.reading(source, data_dir, **read_options).network

    def reading(self, source: str | None = None, data_dir: Path | None = None, **read_options: Any) -> Reading:
        """Read the network that the file names, or else `source`, with the stored options and any that are given."""
        options = self._options(given(**read_options), is_own_network=source is None)
        try:
            reading = self._read(source, data_dir, options)
        except InputError:
            earlier = self._as_read_earlier(source, data_dir, options)
            if earlier is None:
                raise
            return earlier
        if self.fingerprint is None or reading.network.has_fingerprint(self.fingerprint):
            return reading
        return self._as_read_earlier(source, data_dir, options) or reading

    def _options(self, supplied: dict[str, Any], is_own_network: bool) -> ReadOptions:
        """Return the stored options with those supplied. A supplied mapping file replaces the stored mapping.

        One beside the data does not, so that editing it never changes what a layout means.
        """
        stored = ReadOptions.parse(self.read_options, self.path)
        options = ReadOptions.parse({**self.read_options, **supplied}, self.path)
        if options.mapping_file:
            return options.changed(mapping=supplied.get("mapping", {}))
        mapping_file = NO_MAPPING_FILE if is_own_network or stored.mapping else None
        return options.changed(mapping=overridden(stored.mapping, options.mapping), mapping_file=mapping_file)

    def _as_read_earlier(self, source: str | None, data_dir: Path | None, options: ReadOptions) -> Reading | None:
        """Return the network as an earlier release read it, if that is the one whose fingerprint the file has.

        Those stopped at no implausible reading. The first also ignored a supply chain's tables, and took any
        benchmark file for OR-Library's.
        """
        if self.fingerprint is None:
            return None
        confirmed = {**options.mapping, f"confirm.{EVERY_STOP}": "yes"}
        with suppress(InputError):
            reading = self._read(source, data_dir, options.changed(mapping=confirmed))
            if reading.network.has_fingerprint(self.fingerprint):
                return reading
        without_chain = dict.fromkeys(CHAIN_KEYS, "") | confirmed
        with suppress(InputError):
            reading = self._read(source, data_dir, options.changed(format="orlib", mapping=without_chain))
            if reading.network.has_fingerprint(self.fingerprint):
                if "format" not in reading.needed:
                    note(
                        f"{self.path} predates any suppliers, products or prices of its network, so they are not used."
                    )
                return reading
        return None

    def _read(self, source: str | None, data_dir: Path | None, options: ReadOptions) -> Reading:
        if source is not None:
            return read_source(source, data_dir, options)
        if self.source is None:
            raise InputError(self.path, "the file does not say which network it is for", "Name it with --network.")
        if is_built_in(self.source):
            return read_source(self.source, data_dir, options)
        path = self.path.parent / self.source
        if not path.exists():
            raise InputError(self.path, f"its network is no longer at {path}", "Say where it is with --network.")
        return read_source(path, data_dir, options)

    def problem(self, network: Network | None = None, *, allow_changed: bool = False, **options: Any) -> Problem:
        """Return the problem with the stored settings, overridden by `options`. The layout is checked against it."""
        network = network or self.network()
        if self.fingerprint is not None and not network.has_fingerprint(self.fingerprint) and not allow_changed:
            raise InputError(
                self.path,
                f"the layout is for another network: {network.name} differs from {self.source or 'the original'} "
                "as it was when the layout was made",
                "Use that network, or pass --allow-changed-network if the difference is intended.",
            )
        problem = Problem.of(network, **{**self.settings, **given(**options)})
        self.layout.check(problem, self.path)
        return problem


def load_layout(path: Path | str) -> StoredLayout:
    """Read a layout file. The network that it names is not loaded until it is asked for."""
    path = Path(path)
    document = _read_object(path)
    version = str(document.get("format_version", PAPER_FORMAT)).removesuffix(".0")
    if version not in (str(PAPER_FORMAT), str(WIDER_FORMAT)):
        raise InputError(path, f"format version {version} is not known to this release", "Upgrade dctwin.")
    content = _Content.parse(document, path)
    settings = Settings.parse(content.settings, f"{path}, settings").model_dump(exclude_unset=True)
    layout = Layout(
        content.open,
        content.regular,
        content.safety_stock,
        suppliers=content.suppliers,
        sizes=content.sizes,
        stock_levels=content.stock_levels,
        price_steps=content.price_steps,
    )
    origin = content.network
    read_options = dict(origin.read_options)
    for name in _FILE_OPTIONS:
        if read_options.get(name):  # the stored path is relative to the layout
            read_options[name] = str(path.parent / str(read_options[name]))
    return StoredLayout(path, layout, origin.source, origin.fingerprint, read_options, settings)


def _read_object(path: Path) -> dict[str, Any]:
    """Return the JSON object in a file. Anything else is refused, and so is a key that is repeated."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        occurrences = Counter(key for key, _ in pairs)
        repeated = [key for key, count in occurrences.items() if count > 1]
        if repeated:
            raise InputError(path, f"the key '{repeated[0]}' stands twice", "Keep one.")
        return dict(pairs)

    try:
        document = json.loads(read_text(path), object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        location = Location.of(path).at_line(error.lineno)
        raise InputError(location, f"not valid JSON ({error.msg})", "Correct it.") from None
    except InputError:
        raise
    except (RecursionError, ValueError):  # nested too deeply, or a number with thousands of digits
        document = None
    if not isinstance(document, dict):
        raise InputError(path, "this is not a layout", "It needs the keys format_version, open and regular.")
    return document


def save_layout(path: Path | str, problem: Problem, layout: Layout, **records: Any) -> None:
    """Write a layout, keeping any previous file as NAME.bak. `records`, such as the seed, are stored beside it."""
    write_text(Path(path), layout_text(Path(path), problem, layout, records), backup=True)


def layout_text(path: Path, problem: Problem, layout: Layout, records: Mapping[str, Any]) -> str:
    """Return the text of a layout file at `path`. It has a line for each key, and then one for each customer."""
    content = _content_but_regular(path, problem, layout, records)
    lines = [f" {_json(key)}: {_json(value)}" for key, value in content.items()]
    regular = ",\n".join(f"  {_json(customer)}: {_json(sites)}" for customer, sites in layout.regular.items())
    lines.append(f' "regular": {{\n{regular}\n }}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _content_but_regular(path: Path, problem: Problem, layout: Layout, records: Mapping[str, Any]) -> dict[str, Any]:
    """Return every key of the file except the regular sites, in the order in which they are written."""
    network = problem.network
    is_wider = network.wider_model or layout.stock_levels or problem.settings.widens_model or problem.settings.scales
    content: dict[str, Any] = {"format_version": WIDER_FORMAT if is_wider else PAPER_FORMAT, "open": layout.open}
    if network.is_chain:
        content["suppliers"] = layout.suppliers
        content["sizes"] = dict(layout.sizes)
    if layout.price_steps:
        content["price_steps"] = dict(layout.price_steps)
    read_options = {
        name: _portable(value, path) if name in _FILE_OPTIONS else value for name, value in network.read_options.items()
    }
    content["network"] = {
        "source": _portable(network.source, path),
        "fingerprint": network.fingerprint,
        "read_options": read_options,
    }
    content["settings"] = problem.settings.recorded()
    content.update(records)
    if layout.safety_stock:
        content["safety_stock"] = dict(layout.safety_stock)
    if layout.stock_levels:
        content["stock_levels"] = dict(layout.stock_levels)
    return content


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _portable(source: str | None, layout_path: Path) -> str | None:
    """Return a path relative to the layout, so that the two can move together."""
    if source is None or is_built_in(source):
        return source
    try:
        return "./" + Path(os.path.relpath(source, layout_path.resolve().parent)).as_posix()
    except ValueError:  # another drive
        return source

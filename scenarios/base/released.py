"""The names that earlier releases gave to members of public classes. Each is a thin alias for today's name.

A class with the decorator `with_released_names` gains the members of the class below that has the same name. Nothing in
the package uses them. Three kinds of released name cannot be aliases, and stand in their classes with a comment:
parameters of constructors, methods that plugins override, and members of enums.
"""

from dataclasses import replace
from typing import Any, TypeVar

Public = TypeVar("Public", bound=type)


def with_released_names(public: Public) -> Public:
    """Add a public class's released names to it."""
    for name, alias in vars(globals()[public.__name__]).items():
        if name not in ("__module__", "__doc__", "__dict__", "__weakref__"):
            setattr(public, name, alias)
    return public


def _renamed(name: str) -> property:
    return property(lambda self: getattr(self, name), doc=f"Return `{name}`.")


class Settings:
    """These are the released names of `dctwin.Settings`."""

    trades = _renamed("uses_selling")


class Problem:
    """These are the released names of `dctwin.Problem`."""

    reach = _renamed("distance_bands")

    @property
    def as_chain(self: Any) -> Any:
        return replace(self, network=self.network.as_chain())


class Plan:
    """These are the released names of `dctwin.Plan`."""

    def places(self: Any, network: Any) -> Any:
        return self.sites


class OpenNetwork:
    """These are the released names of `dctwin.OpenNetwork`."""

    def in_period(self: Any, sample: Any, period: int) -> Any:
        return self.in_scenario(sample, period)


class Outcomes:
    """These are the released names of `dctwin.Outcomes`."""

    @classmethod
    def of_chain(cls: Any, periods: int, sites: int, products: int, meter: Any = None) -> Any:
        return cls.blank(periods, sites, meter, 1 + products)


class Routes:
    """These are the released names of a floor's `routes`."""

    table = _renamed("unit_cost")


class Ledger:
    """These are the released names of a replay's `ledger`, which could be unpacked as a pair."""

    def __iter__(self: Any) -> Any:
        return iter((self.figures, self.sites))


class Impact:
    """These are the released names of a stress test's impacts."""

    @classmethod
    def of(cls: Any, name: str, shocked: Any, calm: Any) -> Any:
        return cls.against(name, shocked, calm)


class StressTest:
    """These are the released names of what `dctwin.stress` returns."""

    calm = _renamed("baseline")


class World:
    """These are the released names of `dctwin.World`."""

    @property
    def needs_chain(self: Any) -> bool:
        return False  # one twin runs every world

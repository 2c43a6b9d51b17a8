"""Today's sites, as people list them, and a limit on how far a design may differ from them."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from scenarios.base.errors import InputError, nearest, some
from scenarios.design.compiled import ChangeLimit, Compiled
from scenarios.model.network import Network
from scenarios.model.settings import Settings
from scenarios.model.terms import with_size

C = TypeVar("C", bound=Compiled)


def place_and_size(network: Network, name: str) -> tuple[str, str | None]:
    """Of `Paris`, `Paris:large` or `Paris (large)`."""
    sized = re.fullmatch(r"(.+?)\s*(?::\s*([^:]+)|\(([^()]+)\))", name)
    if name in network.site_index or not sized or sized[1] not in network.site_index:
        return name, None
    return sized[1], sized[2] or sized[3]


def places_in(network: Network, texts: Iterable[str], where: object) -> tuple[str, ...]:
    """Sites and suppliers, each with any size. A text may list several between commas, and so may an id hold commas."""
    options = network.options

    def key(text: str) -> str:
        return re.sub(r"\s*([,;:])\s*", r"\1", text.strip()).casefold()

    forms = {
        form: with_size(place, size)
        for place, size in (*options.index, *((name, "") for name in options.names))
        for form in ([with_size(place, size), f"{place} ({size})"] if size else [place])
    }
    known = {key(form): name for form, name in forms.items()} | forms
    found = []
    for text in texts:
        parts = [part for part in re.split(r"[,;\n]", text) if part.strip()] if text not in known else [text]
        while parts:
            joined = (",".join(parts[:count]).strip() for count in range(min(len(parts), 4), 0, -1))
            names = [known.get(one, known.get(key(one))) for one in joined]
            if not any(names):
                kind = "site or supplier" if network.suppliers else "site"
                raise InputError(
                    where,
                    f"{network.name} has no {kind} '{parts[0].strip()}'",
                    nearest(parts[0].strip(), dict.fromkeys(forms.values())),
                )
            first = next(at for at, name in enumerate(names) if name)
            found.append(str(names[first]))
            parts = parts[len(names) - first :]
    places = [place_and_size(network, name)[0] for name in dict.fromkeys(found)]
    if twice := [place for at, place in enumerate(places) if place in places[:at]]:
        raise InputError(where, f"listed in two sizes: {some(twice)}", "Keep one.")
    if places and not any(place in network.site_index for place in places):
        raise InputError(where, "it lists only suppliers", "Add the sites.")
    return tuple(dict.fromkeys(found))


def with_change_limit(data: C, network: Network, settings: Settings) -> C:
    """Opening, closing and resizing each count as one change. Suppliers count if today's list has any."""
    if settings.max_changes is None:
        return data
    options = network.options
    today = dict(place_and_size(network, name) for name in settings.current)
    needed = getattr(data, "needed", data.must_open)
    counts = options.is_site | (any(name in today for name in network.suppliers) & ~needed)
    present = np.array([name in today for name in options.names])
    same = np.array([today.get(name, "-") in (None, size) for name, size in options.index])
    weight = np.where(present, -1 * same, counts).astype(int)
    order = np.lexsort((-data.capacity, weight, ~needed))
    order = order[data.may_open[order]]
    order = order[np.sort(np.unique(options.place[order], return_index=True)[1])]  # each place's best column
    sites = order[options.is_site[order]]
    suppliers = order[~options.is_site[order]]
    count = np.clip(np.count_nonzero((needed | present)[sites]), data.min_open, data.max_open)
    nearest_set = np.sort(np.append(sites[:count], suppliers[(needed | (weight <= 0))[suppliers]]))
    if (least := len(today) + int(weight[nearest_set].sum())) > settings.max_changes:
        cause = f"the other rules need at least {least} changes to today's sites"
        raise InputError("--max-changes", cause, "Raise it, or relax the forced sites and their number.")
    return replace(data, changes=ChangeLimit(weight, settings.max_changes - len(today), nearest_set))

"""Guesses how the tables of an export belong together: which holds the orders, and on which keys the others join."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from scenarios.base.choices import MapChoice
from scenarios.base.errors import InputError
from scenarios.io.mapping.decisions import stop_unless_confirmed
from scenarios.io.mapping.entries import list_text
from scenarios.io.orders.addresses import has_destination
from scenarios.io.orders.encoding import codes_of
from scenarios.io.orders.stacks import Stack
from scenarios.model.headings import plain, vocabulary, words

_ID_WORDS = vocabulary("id key no nr number code ref reference uuid pk fk sk")
_LINE_WORDS = vocabulary("line item lineitem detail position basket")
_PRODUCT_WORDS = vocabulary("product sku item asin variant catalog catalogue")
_ORIGIN_WORDS = vocabulary("seller warehouse store shop branch supplier vendor origin depot plant dc center centre")
_CUSTOMER_WORDS = vocabulary("customer client buyer user account email")
_ADDRESS_WORDS = vocabulary("address location geography city destination shipping shipment delivery")
_AFTER_SALE_WORDS = vocabulary("payment review return returned refund cancellation event")
_OTHER_WORDS = _AFTER_SALE_WORDS | vocabulary("employee people staff inventory stock calendar date category cart")
_SIDE_WORDS = _LINE_WORDS | _PRODUCT_WORDS | _ORIGIN_WORDS | _CUSTOMER_WORDS | _ADDRESS_WORDS | _OTHER_WORDS
_PRODUCT_FIGURES = ("weight", "length", "width", "height", "dimensions", "volume")


class Relation(Enum):
    """What a joined table tells of each line."""

    ORDER = auto()
    DESTINATION = auto()
    PRODUCT = auto()
    ORIGIN = auto()


@dataclass(frozen=True)
class Link:
    """A join of the table `other` by its column `other_key`, to the column `key` of the table `owner`."""

    owner: Stack
    key: int
    other: Stack
    other_key: int

    @property
    def key_words(self) -> set[str]:
        """Return the words that say what the key identifies."""
        return _identified(self.owner, self.key) or self.owner.table.words_of(self.key)

    @property
    def relation(self) -> Relation:
        """Return what the other table tells, as the key and that table's name and columns show it."""
        by_order = self.key == self.owner.table.roles.get("order") or "order" in self.key_words
        if by_order and self.other.subject == {"order"}:
            return Relation.ORDER
        is_side_table = bool(self.other.subject & _SIDE_WORDS)
        if (
            "date" in self.other.table.roles
            and not is_side_table
            and (by_order or "date" not in self.owner.table.roles)
        ):
            return Relation.ORDER
        if self.key_words & _PRODUCT_WORDS or self.key == self.owner.table.roles.get("product"):
            return Relation.PRODUCT
        return Relation.ORIGIN if (self.key_words | self.other.subject) & _ORIGIN_WORDS else Relation.DESTINATION


@dataclass(frozen=True)
class Schema:
    """The table that has a row for each line, and the links that add the columns of other tables, in order."""

    base: Stack
    links: list[Link]

    @property
    def stacks(self) -> list[Stack]:
        """Return all its tables, in the order of their columns."""
        return [self.base, *(link.other for link in self.links)]


def orders_among(path: Path, stacks: Sequence[Stack]) -> Stack:
    """Choose the dated table that is called "orders", or else the only dated one that is of no other kind."""
    dated = [stack for stack in stacks if "date" in stack.table.roles]
    named = [stack for stack in dated if stack.subject == {"order"}]
    likely = [stack for stack in dated if not stack.subject & _SIDE_WORDS]
    with_lines = [stack for stack in dated if stack.subject & _LINE_WORDS]
    chosen = named or likely or with_lines or dated or [one for one in stacks if "order" in one.subject] or stacks
    exact = [stack for stack in dated if "orders" in map(plain, stack.labels)]
    other_logs = [stack for stack in dated if stack not in chosen and _is_log_by_itself(stack)]
    chosen = exact or [*chosen, *other_logs]
    if len(chosen) > 1:
        choices = MapChoice.for_each("orders", [stack.label for stack in chosen])
        raise InputError.ambiguous(path, "it is not clear which table holds the orders", choices)
    return chosen[0]


def _is_log_by_itself(stack: Stack) -> bool:
    """Tell whether a dated table has quantities and destinations, so that leaving it out might drop demand."""
    return "quantity" in stack.table.roles and not stack.subject & _OTHER_WORDS and has_destination(stack.table)


def guess_schema(path: Path, orders: Stack, others: Sequence[Stack]) -> Schema:
    """Join to the orders those tables that have what they lack: quantities, destinations, weights and origins."""
    schema = _with_lines(path, orders, others)
    _add_destinations(schema, others)
    for link in _possible_links(schema, others):
        if link.other not in schema.stacks and _adds_details(schema, link) and _is_unique(link.other, link.other_key):
            schema.links.append(link)
    return schema


def _with_lines(path: Path, orders: Stack, others: Sequence[Stack]) -> Schema:
    """Return the lines joined to their orders, or the orders alone if they have quantities or no table has lines."""
    table = orders.table
    if "quantity" in table.roles or table.mapped.get("quantity") == "":
        return Schema(orders, [])
    tables = [other for other in others if _may_hold_lines(other)]
    links = [link for lines in tables for link in _links(lines, orders)[:1] if _is_order_key(link)]
    links = [link for link in links if link.owner.subject & _LINE_WORDS] or links
    if "product" in table.roles:  # the rows are lines already
        links = [link for link in links if _is_unique(orders, link.other_key)]
    if len(links) > 1:
        choices = [_choice_of_lines(link) for link in links]
        raise InputError.ambiguous(path, "it is not clear which table holds the orders' lines", choices)
    if links:
        return Schema(links[0].owner, links)
    for lines in tables:
        if "quantity" in lines.table.roles and lines.subject & (_LINE_WORDS | {"order"}):
            cause = f"'{lines.label}' has quantities, but no key was found that joins it to '{orders.label}'"
            choices = [_choice_of_lines(link) for link in _links_by_values(lines, orders)]
            stop_unless_confirmed(table.options.mapping, "unused-lines", path, cause, choices=choices)
    return Schema(orders, [])


def _may_hold_lines(stack: Stack) -> bool:
    has_goods = stack.table.has_any("quantity", "product") or bool(stack.subject & _LINE_WORDS)
    return has_goods and not stack.subject & _OTHER_WORDS


def _is_order_key(link: Link) -> bool:
    """Tell whether a link's key identifies the orders, and not something that both tables refer to."""
    is_own_id = _identified(link.other, link.other_key) <= link.other.subject | {"order", "sale", "invoice"}
    return is_own_id or link.other_key == link.other.table.roles.get("order")


def _choice_of_lines(link: Link) -> MapChoice:
    keys = dict.fromkeys((link.owner.table.header[link.key], link.other.table.header[link.other_key]))
    return MapChoice({"orders": link.owner.label, f"orders.join.{link.other.label}": list_text(keys)})


def _links_by_values(lines: Stack, orders: Stack) -> list[Link]:
    """Return the links, whatever the headers, from a column whose values mostly stand in a unique one of the orders."""
    unique = [one for one in range(len(orders.table.header)) if _is_unique(orders, one)]
    ids = {one: set(orders.whole.arrays[one].to_pylist()) for one in unique if not orders.table.holds_dates(one)}
    found = []
    for key in {*lines.table.unused, *lines.table.columns_of("order")}:
        values = set(lines.table.values(key))
        found += [Link(lines, key, orders, one) for one, known in ids.items() if len(values & known) * 2 > len(values)]
    return found[:3]


def _add_destinations(schema: Schema, others: Sequence[Stack]) -> None:
    """Join a table of addresses or customers if the orders have no address, through the customers if need be."""
    if any(has_destination(stack.table) for stack in schema.stacks):
        return
    links = [link for link in _possible_links(schema, others) if link.relation is Relation.DESTINATION]
    links.sort(
        key=lambda link: not (link.key_words | link.other.subject) & {"shipping", "ship", "delivery", "shipment"}
    )
    routes = [[link] for link in links]
    for link in links:
        further = _possible_links(Schema(link.other, []), [one for one in others if one not in schema.stacks])
        routes += [[link, one] for one in further if one.relation is Relation.DESTINATION]
    placed = [route for route in routes if has_destination(route[-1].other.table)]
    if not placed and not any(stack.table.has_any("region") for stack in schema.stacks):
        placed = [route for route in routes if route[-1].other.table.has_any("region")]
    schema.links.extend(placed[0] if placed else [])


def _adds_details(schema: Schema, link: Link) -> bool:
    """Tell whether a link gives the weight or size of products, or the position of origins."""
    if link.relation is Relation.PRODUCT:
        lacking = [role for role in _PRODUCT_FIGURES if not any(one.table.has_any(role) for one in schema.stacks)]
        return link.other.table.has_any(*lacking)
    has_origin = any(one.relation is Relation.ORIGIN for one in schema.links)
    is_located = any(
        {"city", "zip", "postcode", "postal", "latitude", "lat"} & set(words(name))
        for name in link.other.table.meanings
    )
    return link.relation is Relation.ORIGIN and is_located and not has_origin


def _possible_links(schema: Schema, others: Sequence[Stack]) -> list[Link]:
    """Return the links from the tables so far to those others that describe customers, products or origins."""
    free = [other for other in others if other not in schema.stacks and not other.subject & _OTHER_WORDS]
    links = [link for owner in schema.stacks for other in free for link in _links(owner, other)[:1]]
    return [link for link in links if _is_own_key(link)]


def _is_own_key(link: Link) -> bool:
    """Tell whether the key is the other table's own, as a customer id is in a table of customers."""
    is_named_so = bool(_identified(link.other, link.other_key) & link.other.subject)
    return is_named_so or _is_unique(link.other, link.other_key)


def _links(owner: Stack, other: Stack) -> list[Link]:
    """Return the pairs of columns that identify the same thing, the likeliest first."""
    found = []
    key_roles = ["customer", "product"]
    if owner.table.has_order_ids and other.table.has_order_ids:
        key_roles.append("order")
    other_keys = {column: _identified(other, column) for column in range(len(other.table.header))}
    for key in range(len(owner.table.header)):
        thing = _identified(owner, key)
        for other_key, other_thing in other_keys.items():
            roles = (role for role in key_roles if owner.table.roles.get(role) == key)
            has_same_role = any(other.table.roles.get(role) == other_key for role in roles)
            is_same_thing = bool(thing and other_thing) and other_thing <= thing
            is_bare = all(one.table.words_of(at) <= {"id", "name"} for one, at in ((owner, key), (other, other_key)))
            if (has_same_role or is_same_thing) and not is_bare and not thing & {"billing", "bill"}:
                found.append(Link(owner, key, other, other_key))
    return sorted(found, key=_likelihood, reverse=True)


def _likelihood(link: Link) -> tuple[bool, ...]:
    """Return what speaks for a link, the weightiest first."""
    values = set(link.owner.table.values(link.key))
    other_values = set(link.other.table.values(link.other_key))
    return (
        bool(_identified(link.other, link.other_key) & link.other.subject),
        link.other_key == link.other.table.roles.get("order"),
        bool(link.key_words & {"shipping", "ship", "delivery"}),
        plain(link.owner.table.header[link.key]) == plain(link.other.table.header[link.other_key]),
        bool(values & other_values),
    )


def _identified(stack: Stack, column: int) -> set[str]:
    """Return the words for what a column identifies, or none if it is no key. A bare "id" is of its table's subject."""
    name = stack.table.words_of(column)
    if name and name <= _ID_WORDS:
        return set(stack.subject)
    if name & _ID_WORDS and not name & {"postal", "zip", "post", "pin", "country", "state", "phone"}:
        return name - _ID_WORDS
    return name if len(name) == 1 and name <= _CUSTOMER_WORDS | _PRODUCT_WORDS | _ORIGIN_WORDS | {"order"} else set()


def _is_unique(stack: Stack, column: int) -> bool:
    """Tell whether no two rows of a table have the same value in a column."""
    codes = codes_of(stack.whole.arrays[column])
    return int(codes.max(initial=-1)) + 1 == len(codes)

"""What a mapping can decide about a table besides its columns, and the stops that it can confirm."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Decision:
    """A question about a table that detection answers unless the mapping does.

    Attributes:
        meaning: what it decides, as a comment in a written mapping says it.
        allowed: the possible answers. There are none if any text will do, such as a header or a list of them.
        default: the answer of a complete mapping that is silent. It is left out of written mappings.
    """

    meaning: str
    allowed: tuple[str, ...] = ()
    default: str = ""


YES_OR_NO = ("yes", "no")

# Of any table of a network. A name must differ from every role in the schema.
NETWORK_DECISIONS: dict[str, Decision] = {}


# Of an order log.
LOG_DECISIONS: dict[str, Decision] = {}


# The implausible readings of a network that stop until they are confirmed, and what confirming each accepts.
NETWORK_STOPS: dict[str, str] = {}


# The same, of an order log.
LOG_STOPS: dict[str, str] = {}


def decisions_of(kind: str) -> dict[str, Decision]:
    """Return the decisions that can be made about this kind of table."""
    return LOG_DECISIONS if kind == "orders" else NETWORK_DECISIONS

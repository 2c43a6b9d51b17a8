"""An order, as a dispatcher receives it."""

from dataclasses import dataclass

from twin.simulation.network.routes import Routes

DUST = 1e-9  # the share of an order that is rounding error


@dataclass(slots=True)
class Order:
    """An order asks for one product for one customer. Its amounts are volumes, which are units in a plain network.

    Attributes:
        customer: its row: the customer's index, or with several products that of the customer and product.
        placed: the time at which it came.
        remaining: how much of `quantity` is still to be shipped or outsourced.
        handling: the time that it takes to leave a site.
        waits: how often it has been backordered.
        waiting_since: the time from which its waiting is still to be paid for.
        routes: the costs in force when it was placed, which it pays whenever it ships.
        recalled: whether a facility had accepted it and then lost the time to do it.
        product: the index of its product.
        first_choice: under real inventory, the site that was first asked for it. That is where it waits.
    """

    number: int
    customer: int
    placed: float
    quantity: float
    remaining: float
    handling: float
    waits: int = 0
    waiting_since: float = 0.0
    routes: Routes | None = None
    recalled: bool = False
    product: int = 0
    first_choice: int | None = None

"""One tiny network for each feature, with its optimum worked out by hand.

Each changes the same plain network. The west wants 8 units and the east 12. Site A costs 14, and ships a unit west for
1 and east, which is far from it, for 2. Site B costs 6, and ships west for 4 and east, which is near it, for 3. The
plain optimum opens only A, for 46. With both sites open and nothing else changed, the cost is 52.
"""

from dataclasses import dataclass, field
from math import log, sqrt
from pathlib import Path
from statistics import NormalDist

from dctwin import Feature

PLAIN_TABLES = {
    "sites": "site,fixed cost,capacity; A,14,100; B,6,100",
    "customers": "customer,demand,x,y; west,8,0,0; east,12,10,0",
    "lanes": "site,customer,cost,distance; A,west,1,100; A,east,2,500; B,west,4,500; B,east,3,100",
}
PLAIN_SETTINGS = {"gamma": 40, "kappa": 0}


@dataclass(frozen=True)
class Case:
    """A case is a network with some feature, and what is known about it.

    Attributes:
        optimum: the least expected cost, or the greatest profit.
        sites: those that the optimum opens.
        shows: the features that its problem must have.
        tables, settings: what differs from the plain network. A semicolon ends a row.
        extension: the name of one in `feature_plugin.py` that is switched on.
        hindsight: what hindsight gives where that is not the optimum, as it is free of constraints on flow.
        is_random: whether periods differ.
        period_values: all that a period can cost in hindsight, if it is random and they are few.
        totals: figures of a replay that no sensible dispatcher changes much.
        contested: whether orders compete for capacity, so that live dispatch may do worse than hindsight.
    """

    optimum: float
    sites: str
    shows: set[Feature] = field(default_factory=set)
    tables: dict[str, str] = field(default_factory=dict)
    settings: dict[str, object] = field(default_factory=dict)
    extension: str = ""
    hindsight: float | None = None
    is_random: bool = False
    period_values: tuple[float, ...] = ()
    totals: dict[str, float] = field(default_factory=dict)
    contested: bool = False

    @property
    def objective(self):
        """Return the word by which the JSON keys name the figure that is optimised."""
        return "profit" if "profit" in self.settings else "cost"

    def write(self, folder: Path):
        """Write the network as a folder of tables."""
        settings = "; ".join(
            f"{name},{value}" for name, value in (PLAIN_SETTINGS | self.settings).items() if value != ""
        )
        folder.mkdir()
        for name, rows in (PLAIN_TABLES | {"settings": f"setting,value; {settings}"} | self.tables).items():
            (folder / f"{name}.csv").write_text(rows.replace("; ", "\n") + "\n")


def sites_with(capacity_of_a):
    return {"sites": f"site,fixed cost,capacity; A,14,{capacity_of_a}; B,6,100"}


def capped_mean(cap):
    """Return the mean of the lesser of `cap` and a log-normal factor with mean 1 and SD 1."""
    sigma = sqrt(log(2))
    score = log(cap) / sigma
    return NormalDist().cdf(score - sigma / 2) + cap * NormalDist().cdf(-score - sigma / 2)


# The farm costs 10, and a unit from it 1.5 at either site. The port costs 2, and a unit from it 3.5.
FARM = {
    "suppliers": "supplier,fixed cost,unit cost; Farm,10,1",
    "inbound": "from,to,cost; Farm,A,0.5; Farm,B,0.5",
}
FARM_AND_PORT = {
    "suppliers": "supplier,fixed cost,unit cost,capacity; Farm,10,1,16; Port,2,3,100",
    "inbound": "from,to,cost; Farm,A,0.5; Farm,B,0.5; Port,A,0.5; Port,B,0.5",
}
# The same units as 14 of tea and 6 of rice, which take a volume of 26.
TEA_AND_RICE = {
    "products": "product,volume; tea,1; rice,2",
    "customers": "customer,product,demand,x,y; west,tea,6,0,0; west,rice,2,0,0; east,tea,8,10,0; east,rice,4,10,0",
}
PROFIT = {"profit": "yes", "price": 12}
PRICE_STEPS = PROFIT | {"price_steps": "0.5 1 2", "elasticity": 1}

CASES = {
    "plain": Case(46, "A"),
    # Each customer wants twice its mean or nothing. When both order, B ships the 10 units that A cannot.
    "uncertain demand": Case(
        52 + 10 / 4,
        "A B",
        {Feature.UNCERTAIN_DEMAND},
        sites_with(capacity_of_a=30),
        {"demand": "bernoulli", "kappa": 1},
        is_random=True,
        period_values=(20, 36, 68, 94),
    ),
    # In the busy one of two periods, B ships 6 units.
    "history": Case(
        52 + 6 / 2,
        "A B",
        {Feature.UNCERTAIN_DEMAND},
        sites_with(capacity_of_a=24) | {"history": "period,customer,demand; 1,west,4; 1,east,6; 2,west,12; 2,east,18"},
        {"kappa": ""},
        is_random=True,
        period_values=(36, 74),
    ),
    # While A is down, B ships everything, for 88.
    "failures": Case(
        0.6 * 52 + 0.4 * 88,
        "A B",
        {Feature.FAILURES},
        {"sites": "site,fixed cost,capacity,failure probability; A,14,100,0.4; B,6,100,0"},
        is_random=True,
        period_values=(52, 88),
    ),
    # B, which costs only 1 here, takes over a customer whenever A's costs rise above its own.
    "random costs": Case(
        15 + 8 * capped_mean(4) + 24 * capped_mean(1.5),
        "A B",
        {Feature.RANDOM_COSTS},
        {"sites": "site,fixed cost,capacity,cost SD; A,14,100,1; B,1,100,0"},
        is_random=True,
    ),
    # The east's one regular site is B, and it gets the 6 units that A has left at the surcharge.
    "one regular site": Case(
        20 + 8 + 6 * 3 + 6 * 2.4,
        "A B",
        {Feature.REGULAR_LIMIT},
        sites_with(capacity_of_a=14),
        {"max_regular": 1},
        contested=True,
    ),
    # Outsourcing would be cheaper than B, but is forbidden.
    "strict": Case(
        52 + 6,
        "A B",
        {Feature.STRICT},
        sites_with(capacity_of_a=14),
        {"policy": "strict", "gamma": 2.5},
        contested=True,
    ),
    "fewest sites": Case(52, "A B", settings={"min_open": 2}),
    "most sites": Case(74, "B", tables=sites_with(capacity_of_a=14), settings={"max_open": 1}),
    # Moving from B to A would be two changes.
    "max changes": Case(52, "A B", {Feature.DESIGN_CONSTRAINTS}, settings={"current": "B", "max_changes": 1}),
    "sizes": Case(
        46 - 9,
        "A",
        {Feature.CHAIN},
        {"sizes": "site,size,fixed cost,capacity; A,small,5,45; A,large,14,100"},
        totals={"fixed_cost": 5},
    ),
    "suppliers": Case(46 + 10 + 20 * 1.5, "A", {Feature.CHAIN}, FARM, totals={"inbound_cost": 30}),
    # The farm ships straight to the east, for 0.25 on top of its unit cost.
    "direct lanes": Case(
        14 + 10 + 8 * 2.5 + 12 * 1.25,
        "A",
        {Feature.CHAIN},
        FARM | {"direct": "supplier,customer,cost,distance; Farm,east,0.25,100"},
    ),
    "supplier capacity": Case(
        46 + 12 + 16 * 1.5 + 4 * 3.5, "A", {Feature.UPSTREAM_LIMITS}, FARM_AND_PORT, totals={"inbound_cost": 38}
    ),
    # A is short of a volume of 6, so B ships 3 units of rice.
    "products": Case(
        52 + 3, "A B", {Feature.SHARED_LIMITS}, TEA_AND_RICE | sites_with(capacity_of_a=20), contested=True
    ),
    # The farm is short of a volume of 10, so the port supplies 5 units of rice.
    "products sharing a supplier": Case(
        46 + 12 + 15 * 1.5 + 5 * 3.5,
        "A",
        {Feature.UPSTREAM_LIMITS, Feature.SHARED_LIMITS},
        TEA_AND_RICE | FARM_AND_PORT,
        contested=True,
    ),
    # Goods reach A only through B, for a further 0.5. A handles only tea, so B ships the rice itself.
    "hub and assortment": Case(
        30 + 20 * 1.5 + 6 * 1.5 + 8 * 2.5 + 2 * 4 + 4 * 3,
        "A B",
        {Feature.UPSTREAM_LIMITS},
        TEA_AND_RICE | FARM | {"inbound": "from,to,cost; Farm,B,0.5; B,A,0.5", "assortment": "place,product; A,tea"},
    ),
    # 16 units must be near, so B ships 8.
    "service": Case(52 + 8, "A B", {Feature.SERVICE}, settings={"service": "200=0.8"}, hindsight=52),
    # The east pays less than it costs to serve.
    "profit": Case(
        8 * 12 - 14 - 8,
        "A",
        {Feature.PROFIT},
        {"customers": "customer,demand,price,x,y; west,8,12,0,0; east,12,1.5,10,0"},
        {"profit": "yes"},
        totals={"revenue": 96},
    ),
    # With only its near site regular, each customer buys half as much again. A serves the east at the surcharge.
    "response": Case(
        30 * 12 - 20 - 12 * 1 - 18 * 2.4,
        "A B",
        {Feature.RESPONSE},
        {"response": "distance,factor; 200,1.5; 600,1"},
        PROFIT,
        totals={"revenue": 360, "units": 30},
    ),
    # Twice the price earns as much from half the units.
    "price steps": Case(240 - 14 - 16, "A", {Feature.PRICE_STEPS}, settings=PRICE_STEPS, totals={"units": 10}),
    # B must ship 5 units.
    "flow constraint": Case(52 + 5, "A B", {Feature.FLOW_CONSTRAINTS}, extension="least-at-b", hindsight=52),
    # A pays 3, and 2 a unit, so the east is better served by B.
    "cost term": Case(
        20 + 3 + 8 * (1 + 2) + 12 * 3,
        "A B",
        {Feature.COST_TERMS},
        settings={"min_open": 2},
        extension="levy-at-a",
        totals={"levy_cost": 3 + 8 * 2},
    ),
    # A budget of 10 for fixed costs rules out A.
    "design constraint": Case(74, "B", {Feature.DESIGN_CONSTRAINTS}, extension="budget"),
    # Of the 10 units that sell at twice the price, B ships 4.
    "chain, service and prices": Case(
        240 - 30 - 10 * 1.5 - 16 - 4,
        "A B",
        {Feature.CHAIN, Feature.SERVICE, Feature.PRICE_STEPS},
        TEA_AND_RICE | FARM,
        PRICE_STEPS | {"service": "200=0.8"},
        hindsight=240 - 30 - 10 * 1.5 - 16,
        totals={"units": 10, "inbound_cost": 15},
    ),
}

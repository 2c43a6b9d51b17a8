"""Networks written out as tables that `load_network` reads back."""

from scenarios.io.benchmarks.generate import RATE
from scenarios.io.tables.writer import Rows
from scenarios.model.network import Network


def starter_tables() -> dict[str, Rows]:
    """A small filled example. The places are real; demand and costs are invented."""
    return {
        "sites": [
            ("Site", "Capacity", "Fixed cost", "Handling cost", "Status", "Latitude", "Longitude"),
            ("Birmingham", 900, 2400, 0.5, "open", 52.48, -1.9),
            ("Leeds", 700, 1700, 0.45, "candidate", 53.8, -1.55),
            ("Luton", 1100, 3300, 0.6, "candidate", 51.88, -0.42),
            ("Glasgow", 500, 1300, 0.45, "candidate", 55.86, -4.25),
            ("Bristol", 500, 1500, 0.5, "candidate", 51.45, -2.59),
        ],
        "customers": [
            ("Customer", "Demand", "SD", "Latitude", "Longitude"),
            ("London", 800, 200, 51.51, -0.13),
            ("Manchester", 330, 80, 53.48, -2.24),
            ("Edinburgh", 190, 60, 55.95, -3.19),
            ("Cardiff", 140, 40, 51.48, -3.18),
            ("Newcastle", 150, 45, 54.98, -1.61),
            ("Nottingham", 160, 40, 52.95, -1.15),
            ("Southampton", 130, 40, 50.91, -1.4),
            ("Norwich", 80, 30, 52.63, 1.3),
        ],
        "settings": [
            ("Setting", "Value"),
            ("rate", 0.02),
            ("road_factor", 1.25),
            ("gamma", 30),
            ("policy", "reassign"),
            ("max_regular", 2),
            ("rho", 0.2),
        ],
    }


def generated_tables(network: Network) -> dict[str, Rows]:
    assert network.site_points is not None
    assert network.customer_points is not None
    sites = zip(
        network.sites,
        network.capacity.tolist(),
        network.fixed_cost.tolist(),
        *network.site_points.T.tolist(),
        strict=True,
    )
    customers = zip(network.customers, network.demand.tolist(), *network.customer_points.T.tolist(), strict=True)
    return {
        "sites": [("Site", "Capacity", "Fixed cost", "Latitude", "Longitude"), *sites],
        "customers": [("Customer", "Demand", "Latitude", "Longitude"), *customers],
        "settings": [("Setting", "Value"), ("rate", RATE), *network.defaults.items()],
    }

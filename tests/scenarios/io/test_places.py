"""Places without coordinates. The right points are those of any atlas, to a tenth of a degree."""

from pathlib import Path

import numpy as np
import pytest

import dctwin
from scenarios.io.places.address import Address
from scenarios.io.places.gazetteer import look_up

POINTS = {
    ("Portland", "OR", "US"): (45.5, -122.7),
    ("Portland", "Maine", "United States"): (43.7, -70.3),
    ("St. Louis", "MO", "USA"): (38.6, -90.2),
    ("London", "ON", "Canada"): (43.0, -81.2),
    ("London", "", "UK"): (51.5, -0.1),
    ("München", "", "Deutschland"): (48.1, 11.6),
    ("SAO PAULO", "SP", "BR"): (-23.5, -46.6),
    ("Paris, TX", "", "US"): (33.7, -95.6),
    ("Lyon, France", "", ""): (45.7, 4.8),
}


def test_cities_are_matched_ambiguous_or_unknown_with_their_share_of_demand():
    found = look_up([Address.of(*one) for one in [*POINTS, ("Springfield", "", "US"), ("Xyzzyville", "OR", "US")]])
    assert found.points[:-2] == pytest.approx(np.array(list(POINTS.values())), abs=0.1)
    assert np.isnan(found.points[-2:]).all()
    report = " ".join(found.report(np.array([10.0] * 9 + [7, 3])))
    for words in (
        "GeoNames",
        "9 of 11 were matched, with 90.0%",
        "7.0% of demand (Springfield",
        "3.0% of demand (Xyzzy",
    ):
        assert words in report


def test_a_network_of_city_names():
    Path("net").mkdir()
    Path("net/sites.csv").write_text("Site,City,State,Fixed cost\nWest,Reno,NV,5\n")
    Path("net/customers.csv").write_text("City,State,Demand\nBoise,ID,3\nSacramento,CA,4\n")
    made = dctwin.load_network("net", options=dctwin.ReadOptions(rate=1))
    assert made.distance[:, 0] == pytest.approx([545, 180], rel=0.02)


def test_postcodes_from_a_table_of_ones_own(run):
    Path("zips.csv").write_text("zip,lat,lng\n2134,42.35,-71.13\n10001,40.75,-74\n")
    Path("log.csv").write_text("date,Shipping Zip\n2025-03-03,'02134\n2025-03-03,10001-1234\n")
    run("fit", "log.csv", "--period", "day", "--postcodes", "zips.csv", "--sites", 1)
    assert dctwin.load_network("fitted").customer_points.tolist() == [[42.35, -71.13], [40.75, -74]]
    Path("net").mkdir()
    Path("net/sites.csv").write_text("Site,Postcode,Fixed cost\nA,02134,5\n")
    Path("net/customers.csv").write_text("Customer,Postcode,Demand\nx,10001,3\ny,02134,3\n")
    made = dctwin.load_network("net", options=dctwin.ReadOptions(rate=1, postcodes="zips.csv"))
    assert made.distance[:, 0] == pytest.approx([298, 0], abs=1)

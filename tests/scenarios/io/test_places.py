"""Places without coordinates. The right points are those of any atlas, to a tenth of a degree."""

import zipfile
from pathlib import Path

import numpy as np
import pytest

import dctwin
from scenarios.io.options import Proposal, Window
from scenarios.io.orders.fitting import fit
from scenarios.io.orders.reader import read_order_log
from scenarios.io.places.address import Address
from scenarios.io.places.gazetteer import look_up
from scenarios.io.places.lookup import Level
from scenarios.io.places.namesakes import km_between
from scenarios.io.places.one_cell import parse_addresses
from scenarios.io.places.postcodes import ListedPostcode, PostcodeTable

DAY = Window(period="day")
PLAIN = dctwin.ReadOptions()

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


def misplaced(expected, **options):
    """Look up the keys of `expected` together, and return those that are not at their level and within its reach."""
    found = look_up([Address.of(*address) for address in expected], **options)
    reach_km = {Level.POSTCODE: 25, Level.CITY: 15, Level.STATE: 90, Level.COUNTRY: 150}
    return {
        address: match
        for (address, (level, *point)), match in zip(expected.items(), found.matches, strict=True)
        if match.level is not level or (point and km_between(match.point, point) > reach_km[level])
    }


def test_each_part_of_an_address_is_the_fallback_of_the_one_before():
    expected = {
        ("Stanley", "ID", "US", "83278"): (Level.POSTCODE, 44.2, -114.9),
        ("Stanley", "ID", "US"): (Level.CITY, 44.3, -114.8),
        ("Colorado Spgs", "Colo.", "US"): (Level.CITY, 38.8, -104.8),
        ("", "", "US", "2134"): (Level.POSTCODE, 42.35, -71.13),
        ("", "MA", "", "21341234"): (Level.POSTCODE, 42.35, -71.13),
        ("", "PR", "US", "901-1234"): (Level.POSTCODE, 18.47, -66.1),
        ("Springfield", "", "US", "97477"): (Level.CITY, 44.05, -123.0),
        ("Brentwood", "California", "US"): (Level.CITY, 37.93, -121.7),
        ("Brentwood", "California", "US", "90049"): (Level.CITY, 34.05, -118.47),
        ("Boise", "ID", "US", "10001"): (Level.CITY, 43.6, -116.2),
        ("Xyzzy", "OH", "US", "10001"): (Level.STATE, 40.5, -82.7),  # the Census Bureau's centre of population
        ("Paris", "", "France", "75002"): (Level.CITY, 48.86, 2.35),
        ("Xyzzy", "", "Belgium"): (Level.COUNTRY, 50.8, 4.4),
        ("", "Kerala", "", "682001"): (Level.STATE, 10.2, 76.4),
        ("APO", "AE", "US", "09012"): (Level.NONE,),
        ("San Juan", "PR", "US"): (Level.CITY, 18.45, -66.1),
        ("Halle", "Saxony-Anhalt", "Germany"): (Level.CITY, 51.5, 12.0),
        ("Las Heras", "Mendoza", "Argentina"): (Level.CITY, -32.85, -68.8),
        ("Aurangabad", "Bihar", "IN"): (Level.CITY, 24.75, 84.4),
        ("Hyderabad", "Andhra Pradesh", "India"): (Level.CITY, 17.4, 78.45),
        ("Cascavel", "PR"): (Level.CITY, -24.95, -53.45),
        ("Cascavel", "CE"): (Level.CITY, -4.1, -38.25),
        ("Lyon", "FR"): (Level.CITY, 45.75, 4.85),
        ("Seattle", "West", "US"): (Level.CITY, 47.6, -122.3),
    }
    assert not misplaced(expected, demand=np.ones(len(expected)))


@pytest.mark.parametrize("codes", [("10115", "80331", "50667", "20095"), ("2108", "3301")])
def test_postcodes_without_a_country_are_not_taken_for_zip_codes_on_slight_evidence(codes):
    assert np.isnan(look_up([Address(postcode=code) for code in codes]).points).all()


def test_sales_areas_are_not_states():
    assert np.isnan(look_up([Address(region=name) for name in ("NE", "SE", "NW", "SW")]).points).all()


def test_addresses_in_one_cell():
    expected = {
        "1 Elm Rd, Tulsa, OK 74103": ("Tulsa", "OK", "", "74103"),
        "12345 Elm Rd Apt 4 Salt Lake City, UT 84101-1234, USA": ("Salt Lake City", "UT", "USA", "84101-1234"),
        "5 Main St, Suite 2000, New York, NY, 10001, US": ("New York", "NY", "US", "10001"),
        "77 Oak Ave Charleston West Virginia": ("Charleston", "West Virginia", "", ""),
        "Torstr. 5, 10119 Berlin, Deutschland": ("Berlin", "", "Deutschland", "10119"),
        "9 High St, Maidstone, Kent, ME14 1AA": ("Maidstone", "Kent", "", "ME14 1AA"),
        "Rua XV, 1200 - Centro, Curitiba - PR, 80010-000": ("Curitiba", "PR", "", "80010-000"),
        "Via Po 1, 20121 Milano MI, Italia": ("Milano", "MI", "Italia", "20121"),
        "12 George St, Sydney NSW 2000": ("Sydney", "NSW", "", "2000"),
        "1 Bay St, Toronto, ON M5V 2T6, CA": ("Toronto", "ON", "CA", "M5V 2T6"),
        "Damrak 1, 1012 LG Amsterdam": ("Amsterdam", "", "", "1012 LG"),
        "MG Road, Kochi, Kerala - 682001": ("Kochi", "Kerala", "", "682001"),
        "12 Elm St": ("", "", "", ""),
    }
    assert dict(zip(expected, parse_addresses(list(map(Address, expected))), strict=True)) == expected


def test_a_table_of_postcodes_respects_countries_and_matches_districts():
    listed = [("75002", "FR"), ("75002", "US"), ("T2P", ""), ("E1", ""), ("E14", ""), ("2134", "US"), ("681", "IN")]
    table = PostcodeTable(ListedPostcode(*row, (number, 0)) for number, row in enumerate(listed))
    expected = {
        Address(country="France", postcode="75002"): 0,
        Address(region="TX", postcode="75002-1234"): 1,
        Address(postcode="75002"): -1,
        Address(country="DE", postcode="75002"): -1,
        Address(postcode="t2p 0z9"): 2,
        Address(postcode="E1 4AB"): 3,
        Address(postcode="E145AB"): 4,
        Address(postcode="E15 1AA"): -1,
        Address(postcode="02134"): 5,
        Address(postcode="21345"): -1,
        Address(postcode="681001"): 6,
    }
    assert np.nan_to_num(table.points(list(expected))[:, 0], nan=-1).tolist() == list(expected.values())


@pytest.mark.parametrize(("countries", "latitude"), [(("FR", "amerika"), 48.9), (("", ""), np.nan)])
def test_a_postcode_of_two_continents_is_never_at_their_mean(countries, latitude):
    table = PostcodeTable(map(ListedPostcode, ["75002"] * 2, countries, [(48.9, 2.3), (33.1, -96.6)]))
    assert table.points([Address(country="France", postcode="75002")])[0, 0] == pytest.approx(latitude, nan_ok=True)


def logged(text, **options):
    """Return the units and latitude of each place in a day's log."""
    header, *rows = text.splitlines()
    Path("log.csv").write_text("\n".join([f"Date,Quantity,{header}", *(f"2025-03-03,{row}" for row in rows)]))
    log = read_order_log(Path("log.csv"), DAY, dctwin.ReadOptions(**options), locate=True)
    units = np.bincount(log.place, log.quantity)
    return {log.places[at]: (units[at], round(log.points[at, 0])) for at in np.unique(log.place)}


def test_zip_codes_part_namesakes_and_stand_in_for_a_missing_city():
    text = "City,Zip\n3,Portland,97201\n1,Portland,97202\n2,Portland,04101\n5,,83702"
    assert logged(text) == {"Portland": (4, 46), "Portland (04101)": (2, 44), "83702": (5, 44)}


def test_geonames_postcodes_add_to_those_built_in():
    with zipfile.ZipFile("FR.zip", "w") as archive:
        archive.writestr("readme.txt", 'A "readme\n')
        archive.writestr("FR.txt", "FR\t75002\tParis 02\tÎle-de-France\t11\tParis\t75\t\t\t48.87\t2.34\t5\n")
    text = "Postcode,Country\n1,75002,FR\n2,75002,US"
    assert logged(text, postcodes="FR.zip") == {"75002, FR": (1, 49), "75002, US": (2, 33)}


def test_an_unknown_city_is_named():
    Path("log.csv").write_text("Date,City,Country\n2025-03-03,Xyzzy,France\n")
    with pytest.raises(dctwin.InputError, match="the city 'Xyzzy, France' is unknown"):
        fit(read_order_log(Path("log.csv"), DAY, PLAIN, locate=True), DAY, Proposal(sites=1), PLAIN)


@pytest.mark.parametrize(
    ("customers", "latitudes"),
    [
        ("Customer,Zip,Demand\nC1,83702,1\nC2,2134,1", [43.6, 42.4]),
        ("Customer,Demand\nOregon,1\nDelaware,1\nWyoming,1", [44.7, 39.4, 42.7]),
        ('Customer,Address,Demand\nA,"1 Elm Rd, Tulsa, OK",1\nB,"2 Elm Rd, Boise, ID 83702",1', [36.2, 43.6]),
        ("Customer,Postcode,Country,Demand\nC1,75002,FR,1\nC2,75002,US,1\nC3,83702,US,1", [48.9, 33.1, 43.6]),
    ],
)
def test_networks_are_placed_by_any_part_of_an_address(customers, latitudes):
    Path("net").mkdir()
    Path("net/sites.csv").write_text("Site,Latitude,Longitude,Fixed cost\nWest,39.5,-119.8,5\n")
    Path("net/customers.csv").write_text(customers)
    Path("codes.csv").write_text("country,postcode,lat,lon\nUS,75002,33.1,-96.6\nFR,75002,48.9,2.3\n")
    options = dctwin.ReadOptions(rate=1, postcodes="codes.csv" if "Country" in customers else None)
    assert dctwin.load_network("net", options=options).customer_points[:, 0] == pytest.approx(latitudes, abs=0.4)

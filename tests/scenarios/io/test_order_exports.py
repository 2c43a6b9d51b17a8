"""Exports of many shapes give the units, places and details that were put into them, or stop."""

import random
import sys
import zipfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from pyarrow import parquet

from scenarios.base.errors import InputError
from scenarios.io.mapping.entries import entries_of
from scenarios.io.options import Proposal, ReadOptions, Window
from scenarios.io.orders import parts
from scenarios.io.orders.fitting import fit
from scenarios.io.orders.reader import read_order_log
from scenarios.io.points import load_demand

DAILY = Window(period="day")


def read(text, mapping=None, window=DAILY, **options):
    """Read one table, or several by their names, and check that the recorded mapping reads them the same."""
    Path("export").mkdir(exist_ok=True)
    for name, table in ({"log": text} if isinstance(text, str) else text).items():
        Path(f"export/{name}.csv").write_text(table, encoding="utf-8")
    log = read_order_log(Path("export"), window, ReadOptions(mapping=mapping or {}, **options))
    again = read_order_log(Path("export"), window, ReadOptions(mapping=entries_of(log.mapping), **options))
    assert (units(again), again.starts, again.account) == (units(log), log.starts, log.account)
    return log


def units(log):
    totals = np.bincount(log.place, log.quantity, len(log.places))
    return {place: total for place, total in zip(log.places, totals.tolist(), strict=True) if total}


def offered(text, **options):
    with pytest.raises(InputError) as raised:
        read(text, **options)
    return [dict(choice.mapping) for choice in raised.value.choices]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("QUANTITYORDERED", "7"),
        ("quantity-shipped", "7"),
        ("quantity-shipped,quantity-purchased,quantity-to-ship", "0,7,7"),
        ("Unit price,Quantity ordered new", "4,7"),
        ("Order Item Total,Order Item Quantity", "31.50,7"),
        ("Item number,Qty Returned,Qty Shipped", "1001,1,7"),
        ("Units shipped,Unit cost", "7,3"),
        ("Bestellmenge", "7"),
        ("Qtde. do produto", "7"),
    ],
)
def test_quantity_headers(header, cells):
    assert units(read(f"date,city,{header}\n2025-03-03,Reno,{cells}\n")) == {"Reno": 7}


@pytest.mark.parametrize("header", ["Item number", "Item total", "Line item"])
def test_other_numbers_about_items_are_no_quantity(header):
    assert units(read(f"date,city,{header}\n2025-03-03,Reno,31.5\n")) == {"Reno": 1}


@pytest.mark.parametrize(
    ("header", "day", "sent", "cancelled"),
    [
        (
            "Número de orden;Fecha de compra;Estado;Ciudad;Provincia o estado;Cantidad",
            "3 de marzo de 2025",
            "Enviado",
            "Cancelada",
        ),
        (
            "Nº do pedido;Data do pedido;Situação;Cidade de entrega;UF de entrega;Qtd",
            "3 mar. 2025",
            "Entregue",
            "Cancelado",
        ),
        (
            "ID_Commande;Date_Commande;État;Ville de livraison;Région de livraison;Quantité",
            "3 mars 2025",
            "Livré",
            "Annulée",
        ),
        (
            "Bestellnummer;Bestelldatum;Bestellstatus;Lieferort;Bundesland;Anzahl",
            "3. März 2025",
            "Versendet",
            "Storniert",
        ),
    ],
)
def test_other_languages_with_dashes_on_later_lines(header, day, sent, cancelled):
    log = read(f"{header}\n1;{day};{sent};A;B;2\n1;-;-;-;-;3\n2;{day};{cancelled};A;B;9\n2;-;-;-;-;9\n")
    assert (units(log), log.starts) == ({"A, B": 5}, ("2025-03-03",))


@pytest.mark.parametrize(
    ("header", "cells", "place"),
    [
        ("City,Region,State or Province", "Portland,East,Maine", "Portland, Maine"),
        ("City,Region,State/Province", "Portland,East,Maine", "Portland, Maine"),
        ("City,Region,Customer State", "Portland,East,Maine", "Portland, Maine"),
        ("Shop City,Shop State,Customer City", "Reno,NV,Boise", "Boise"),
        ("state,pin,end_customer_state,end_customer_pin", "Gujarat,380001,Kerala,682001", "682001"),
        ("Billing City,Shipping address", 'Reno,"1 Elm Rd, Tulsa, OK 74103"', "Tulsa, OK"),
    ],
)
def test_the_destination_is_chosen(header, cells, place):
    assert units(read(f"date,{header}\n2025-03-03,{cells}\n")) == {place: 1}


@pytest.mark.parametrize("city", ["City", "Customer City", "Billing City"])
def test_a_named_city_is_not_completed_from_another_address(city):
    text = f"date,{city},State,Order City,Order State\n2025-03-03,Reno,NV,Lyon,Rhone\n"
    assert units(read(text, {"orders.city": city})) == {"Reno, NV": 1}
    text = f"date,{city},State,Order Region\n2025-03-03,Reno,NV,Pacific\n"
    assert units(read(text, {"orders.city": city})) == {"Reno, NV": 1}


def test_coordinates_are_checked_against_their_cities():
    rows = "2025-03-03,Nantes,France,36.15,-95.99,Tulsa\n2025-03-03,Graz,Austria,43.61,-116.2,Boise\n"
    assert read("date,City,Country,Lat,Lon,Store City\n" + rows).points is None
    text = "date,City,Country,Lat,Lon,Remark\n" + rows
    assert read(text, offered(text)[0]).points is None
    assert read(text, trust_coordinates=True).points[0] == pytest.approx([36.15, -95.99])


def test_a_row_of_totals_may_add_up_the_coordinates():
    text = "note,date,city,qty,lat,lon\n,2025-03-03,A,3,50,4\n,2025-03-03,B,4,51,5\nTotal,,,7,101,9\n"
    assert units(read(text)) == {"A": 3, "B": 4}


@pytest.mark.parametrize("unmarked", ["f", "\\N", "0000-00-00", "0000-00-00 00:00:00", "0.0", "FALSE", "-"])
def test_marks_that_do_not_cancel(unmarked):
    assert units(read(f"date,city,qty,cancelled\n2025-03-03,A,7,{unmarked}\n2025-03-03,A,1,t\n")) == {"A": 7}


def test_unpaid_orders_are_left_out_only_where_they_are_held_back():
    def counted(header, *statuses, **options):
        return read(f"date,{header}\n" + "".join(f"2025-03-03,A,{one}\n" for one in statuses), **options).quantity.sum()

    assert counted("city,status", "wc-completed", "wc-pending", "wc-on-hold") == 1
    assert counted("billing_city,status", "completed", "pending", "processing") == 2
    assert counted("billing_city,status", "completed", "pending", mapping={"orders.unpaid": ""}) == 2
    assert counted("city,status", "Shipped", "Pending", "On Hold") == 3
    assert counted("billing_city,Payment status", "Paid", "Unpaid") == 2


def test_shopify_till_sales_and_skus():
    log = read(
        "Name,Created at,Lineitem quantity,Lineitem name,Lineitem sku,Billing City,Shipping City,Source\n"
        "#1,2025-03-03,1,Mug,M1,Reno,Boise,web\n#2,2025-03-03,2,Big mug,M1,Reno,Boise,pos\n"
        "#3,2025-03-03,4,Cap,,Reno,,web\n#4,2025-03-03,8,Cap,,Reno,,pos\n#4,2025-03-03,16,Mug,M1,,,\n"
    )
    assert units(log) == {"Boise": 3, "Reno": 4}
    assert [log.products[code] for code in log.product] == ["M1", "M1", "Cap"]
    assert log.left_out["in_store"] == 2


def test_an_order_whose_status_moved_on_between_two_exports_counts_once():
    header = "order,date,city,status\n"
    log = read({"a": header + "1,2025-03-03,A,paid\n", "b": header + "1,2025-03-03,A,shipped\n2,2025-03-03,A,paid\n"})
    assert units(log) == {"A": 2}


def random_shop(rng):
    """Return the tables of a shop, and its true units by city, weight and freight."""
    cities = {customer: rng.choice("ABC") for customer in range(1, 9)}
    grams = {product: rng.randint(1, 900) for product in range(1, 6)}
    own_id = rng.choice(["id", "{}_id"])
    tables = {
        "customers": [[own_id.format("customer"), "created_at", "status", "city"]],
        "products": [[own_id.format("product"), "name", "quantity", "weight_g"]],
        "orders": [[own_id.format("order"), "customer_id", "created_at", "shipping_cost"]],
        "order_items": [["id", "order_id", "product_id", "quantity"]],
        "payments": [["order_id", "date", "amount"]],
    }
    tables["customers"] += [[key, "2020-01-01", "cancelled", city] for key, city in cities.items()]
    tables["products"] += [[key, "Tea", 500, weight] for key, weight in grams.items()]
    truth = {}
    totals = {"weight": 0, "freight": 0}
    for order in range(1, 21):
        customer = rng.choice(list(cities))
        freight = rng.randint(3, 9)
        totals["freight"] += freight
        tables["orders"].append([order, customer, f"2025-03-{order:02}", freight])
        tables["payments"] += [[order, "2025-04-01", 5]] * 2
        for _ in range(rng.randint(1, 3)):
            product = rng.choice(list(grams))
            quantity = rng.randint(1, 4)
            tables["order_items"].append([len(tables["order_items"]), order, product, quantity])
            truth[cities[customer]] = truth.get(cities[customer], 0) + quantity
            totals["weight"] += quantity * grams[product]
    shuffled = {name: [header, *rng.sample(rows, len(rows))] for name, (header, *rows) in tables.items()}
    return shuffled, truth, totals


def as_csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("seed", range(4))
def test_tables_are_joined_in_a_folder_an_archive_and_a_workbook(seed):
    tables, truth, totals = random_shop(random.Random(seed))
    book = Workbook()
    with zipfile.ZipFile("shop.zip", "w") as archive:
        for name, rows in tables.items():
            archive.writestr(f"{name}.csv", as_csv(rows))
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
    book.save("shop.xlsx")
    logs = [read_order_log(Path(name), DAILY, ReadOptions()) for name in ("shop.zip", "shop.xlsx")]
    for log in [read({name: as_csv(rows) for name, rows in tables.items()}), *logs]:
        assert (units(log), len(log.starts), log.shipments.count_orders()) == (truth, 20, 20)
        assert log.shipments.totals() == pytest.approx(totals)
        assert (log.shipments.weight.unit, log.account.unused_tables) == ("g", ["payments"])


ORDERS = "order_id,date,city\n1,2025-03-03,A\n2,2025-03-03,B\n"


def test_a_join_never_multiplies_rows():
    lines = "order_id,sku,qty\n1,x,3\n2,x,4\n"
    assert units(read({"orders": ORDERS + "2,2025-03-03,B\n", "lines": lines})) == {"A": 3, "B": 4}
    with pytest.raises(InputError, match=r"orders.csv, row 4.*already stands in row 3"):
        read({"orders": ORDERS + "2,2025-03-03,C\n", "lines": lines})


def test_rows_without_a_partner_stop_until_confirmed_and_are_counted():
    tables = {"orders": ORDERS, "lines": "order_id,sku,qty\n1.0,x,3\n9,x,4\n"}
    log = read(tables, offered(tables)[-1])
    assert units(log) == {"A": 3}
    assert [table.rows_left_out for table in log.account.tables] == [{"without an order": 1}, {"without a line": 1}]


def test_a_key_that_only_its_values_show_is_offered():
    tables = {"orders": ORDERS, "lines": "parent,sku,qty\n1,x,3\n2,x,4\n"}
    assert units(read(tables, offered(tables)[0])) == {"A": 3, "B": 4}


def test_a_bad_cell_is_located_in_its_own_table():
    with pytest.raises(InputError, match=r"orders.csv, row 3, column 'date'"):
        read({"orders": ORDERS.replace("2025-03-03,B", "soon,B"), "lines": "order_id,sku,qty\n2,x,3\n1,x,4\n"})


@pytest.mark.parametrize(
    ("header", "paid", "mapping", "total"),
    [
        ("Shipping", ("5", "5", "3"), {}, 8),
        ("Shipping", ("5", "", "3"), {}, 8),
        ("Freight", ("5", "4", "3"), {}, 12),
        ("Shipping", ("5", "5", "3"), {"orders.freight_per": "line"}, 13),
        ("Shipping", ("$5", "$5", "free"), {}, 5),
    ],
)
def test_freight_counts_once(header, paid, mapping, total):
    rows = [f"{line},2025-03-03,A,{cell}\n" for line, cell in zip(("1,x", "1,y", "2,x"), paid, strict=True)]
    assert read(f"order,sku,date,city,{header}\n" + "".join(rows), mapping).shipments.totals() == {"freight": total}


def test_details_keep_their_units_and_follow_their_lines():
    shipments = read(
        "Order ID,date,city,qty,Item weight,Dimensions (in),Ship mode,Warehouse,Estimated delivery date,Delivery date\n"
        "b,2025-03-04,A,2,2 lb,3x2x1,Air,East,2025-03-09,\n"
        "a,2025-03-03,A,1,1 lb,6 x 5 x 4,Ground,West,2025-03-09,2025-03-05\n"
        "c,2025-03-05,A,1,8 oz,,Air,East,2025-03-09,\n"
    ).shipments
    assert shipments.order_ids.to_pylist() == ["a", "b", "c"]
    assert (shipments.weight.values.tolist(), shipments.weight.unit) == (pytest.approx([1, 4, 0.5]), "lb")
    assert (shipments.size.values[:2].tolist(), shipments.size.unit) == ([[6, 5, 4], [3, 2, 1]], "in")
    assert [shipments.service.names[code] for code in shipments.service.codes] == ["Ground", "Air", "Air"]
    assert shipments.origin["name"].names[shipments.origin["name"].codes[0]] == "West"
    assert shipments.delivered.astype("datetime64[D]").tolist() == [date(2025, 3, 5), None, None]
    assert read("date,city,Weight\n2025-03-03,A,2\n").shipments.weight.unit is None


def test_olist_lines(shared):
    import pandas as pd

    path = shared / "real" / "olist_lines_2017.csv.gz"
    frame = pd.read_csv(path).query("order_status != 'canceled'")
    log = read_order_log(path, DAILY, ReadOptions())
    totals = {"weight": frame.product_weight_g.sum(), "freight": frame.freight_value.sum()}
    assert log.shipments.totals() == pytest.approx(totals)
    assert log.shipments.count_orders() == frame.order_id.nunique()
    assert np.nanmean(log.shipments.origin_points[:, 0]) == pytest.approx(frame.seller_lat.mean())


def test_every_row_and_unit_is_accounted_for():
    rows = ["03,A,1,", "04,A,2,cancelled", "04,,4,", "05,A,0,", "09,A,8,", "10,A,16,"]
    log = read("date,city,qty,status,memo\n" + "".join(f"2025-03-{row},x\n" for row in rows), window=Window())
    [lines] = fit(log, Window(), Proposal(), ReadOptions()).account.tables
    assert (lines.rows, lines.totals, lines.unused_columns) == (2, {"quantity": 9, "quantity_left_out": 22}, ["memo"])
    assert lines.rows_left_out == {"cancelled": 1, "placeless": 1, "without units": 1, "outside the periods": 1}


YEAR = [date(2023, 1, 1) + timedelta(day) for day in range(365)]


def dated(days):
    return "date,city\n" + "".join(f"{day},A\n" for day in days)


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%m/%d/%y"])
def test_dates_rotated_with_the_month_first_are_turned_back(spelling):
    days = [day.strftime("20%m-%d-%y" if day.day <= 12 else spelling) for day in YEAR]
    log = read(dated(days))
    assert (log.starts, len(log.time)) == (tuple(map(str, YEAR)), 365)


def test_dates_rotated_with_the_day_first_are_asked_about():
    text = dated(day.strftime("20%d-%m-%y") for day in YEAR)
    assert read(text, offered(text)[0]).starts == tuple(map(str, YEAR))


@pytest.mark.parametrize(
    ("text", "stop"),
    [
        (dated(YEAR[:40] + [day.replace(year=2013) for day in YEAR[:20]]), "long-span"),
        (dated(YEAR * 2 + [date(2003, 1, 5) + timedelta(40 * step) for step in range(180)]), "long-span"),
        ("date,city,qty\n" + "2025-03-03,A,2\n" * 30 + "2025-03-03,A,4006381333931\n", "huge-order"),
        ("date,city,qty\n" + "2025-03-03,A,2\n,,3\n" * 5, "undated-rows"),
    ],
    ids=["gap", "trickle", "bar code", "undated"],
)
def test_implausible_readings_stop_until_confirmed(text, stop):
    assert offered(text) == [{f"confirm.{stop}": "yes"}]
    read(text, {f"confirm.{stop}": "yes"})


def test_monthly_and_seasonal_logs_do_not_stop():
    read(dated(date(year, month, 1) for year in range(2005, 2025) for month in range(1, 13)))
    read(dated(date(year, 12, day) for year in range(2020, 2025) for day in range(1, 25)))


def test_advice_names_only_what_would_help():
    with pytest.raises(InputError) as raised:
        read(dated(["2025-03-01", "2025-03-02", "2025-03-18"]), window=Window())
    assert raised.value.flags == ("--period day",)
    assert offered("month,date,status,Who\n2025-03,2025-03-03,paid,Ann\n") == [{"orders.customer": "Who"}]
    assert offered("Booked,Packed,Price,city\n2025-03-03,2025-03-04,4,A\n") == [
        {"orders.date": "Booked"},
        {"orders.date": "Packed"},
    ]


def test_rows_are_not_called_orders():
    text = "order,date,city,lat,lon\n1,2025-03-03,A,50,4\n2,2025-03-03,B,,\n2,2025-03-03,B,,\n3,2025-03-03,B,,\n"
    assert "Left out 3 rows, of 2 orders," in " ".join(fit(read(text), DAILY, Proposal(), ReadOptions()).notes)


def test_parquet_with_nanoseconds_needs_no_pandas(monkeypatch):
    moments = pa.array([1_741_000_000_123_456_789], pa.timestamp("ns", "UTC"))
    parquet.write_table(pa.table({"date": moments, "city": ["A"], "tags": [["x"]]}), "log.parquet")
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert read_order_log(Path("log.parquet"), DAILY, ReadOptions()).starts == ("2025-03-03",)


def untidy_log(rng):
    """Return a log of which the later part has some of the irregularities that people's files have."""
    header = "Order ID,Order date,City,Quantity,Note"
    rows = [f"{at},2025-03-{rng.randint(1, 9):02},{rng.choice('ABC')},{rng.randint(1, 5)}," for at in range(60)]
    oddities = [
        [""],
        [",,,,"],
        ["", "April"],
        ["", "April,,,,"],
        ["", "April", header],
        [",,,,", "April,,,,", header],
        ["", header],
        ["", header, rows[0], rows[1]],
        [header],
        ["", "Product,Price,Stock,Colour,Size", "Mug,3,4,red,L", "Cup,3,4,red,L"],
        ['70, 2025-03-04, "A", "2",'],
        ['71,2025-03-04, "B, north",2,'],
        ['72,2025-03-04,A,2,"ring,\n\ntwice"'],
        ["73,2025-03-04,A,2"],
        ["74,2025-03-04,A,many,"],
        ["Total,,,99,"],
    ]
    for _ in range(rng.randint(0, 2)):
        at = rng.randint(30, 60)
        rows[at:at] = rng.choice(oddities)
    rows += rng.choice([[], [], [""], ["", "Exported by the shop,,,,"], ["Source: the shop"]])
    return rng.choice(["\n", "\r\n"]).join([header, *rows]) + rng.choice(["", "\n"])


def outcome(path):
    try:
        log = read_order_log(path, DAILY, ReadOptions())
    except InputError as error:
        return str(error)
    return units(log), log.time.tolist(), log.account, log.notes


@pytest.mark.parametrize("first_seed", [0, 60])
def test_long_and_short_files_read_alike(first_seed, monkeypatch):
    path = Path("log.csv")
    for seed in range(first_seed, first_seed + 60):
        path.write_bytes(untidy_log(random.Random(seed)).encode())
        by_rows = outcome(path)
        with monkeypatch.context() as patch:
            patch.setattr(parts, "HEAD_BYTES", 400)
            assert outcome(path) == by_rows, seed


def test_a_title_midway_loses_no_rows():
    rows = "2025-03-03,Reno,1\n" * (parts.HEAD_BYTES // 15)
    Path("log.csv").write_text(f"date,city,qty\n{rows}\nApril\ndate,city,qty\n2025-03-04,Boise,5\n2025-03-04,Boise,2\n")
    assert outcome(Path("log.csv"))[0] == {"Reno": parts.HEAD_BYTES // 15, "Boise": 7}


@pytest.mark.parametrize("total", ["3", ""])
def test_a_row_that_heads_an_orders_lines_adds_no_units(total):
    rows = f"1,2025-03-03,A,Z,,{total}\n1,2025-03-03,,,Mug,1\n1,2025-03-03,,,Cap,2\n2,2025-03-03,B,Z,Cap,4\n"
    assert units(read("Order Number,Sale Date,Post To City,Buyer City,Item Title,Quantity\n" + rows)) == {
        "A": 3,
        "B": 4,
    }


def test_customers_and_sellers_with_one_header_stay_apart():
    orders = "id,date,customer_id,seller_id\n1,2025-03-03,1,1\n"
    assert units(read({"orders": orders, "customers": "id,city\n1,A\n", "sellers": "id,city\n1,B\n"})) == {"A": 1}


def test_a_second_log_is_not_passed_over():
    tables = {"store_sales": "date,city,qty\n2025-03-03,A,1\n", "web_sales": "city,date,qty\nB,2025-03-03,1\n"}
    assert offered(tables) == [{"orders": "web_sales"}, {"orders": "store_sales"}]


def test_a_mapping_filters_rows_and_gives_constants_and_units():
    text = "date,city,kind,Weight\n2025-03-03,A,web,2\n2025-03-03,B,test,2\n"
    log = read(text, {"orders.keep.kind": "web", "orders.quantity.value": "6", "orders.weight_unit": "lb"})
    assert (units(log), log.shipments.weight.unit) == ({"A": 6}, "lb")


def test_a_mapping_filters_joined_tables():
    tables = {"orders": ORDERS, "lines": "order_id,sku,qty\n1,x,3\n1,y,5\n2,x,4\n"}
    mapping = {"orders": "lines", "orders.join.orders": "order_id", "orders.drop.sku": "y"}
    assert units(read(tables, mapping)) == {"A": 3, "B": 4}


def test_serial_dates_count_from_their_workbooks_origin():
    book = Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["date", "city"])
    book.active.append([(date(2025, 3, 3) - date(1904, 1, 1)).days, "A"])
    book.save("log.xlsx")
    assert read_order_log(Path("log.xlsx"), DAILY, ReadOptions()).starts == ("2025-03-03",)


def test_a_hidden_sheet_gives_way_to_a_visible_one():
    book = Workbook()
    for sheet, city in ((book.active, "A"), (book.create_sheet("Orders"), "B")):
        sheet.append(["date", "city"])
        sheet.append(["2025-03-03", city])
    book["Orders"].sheet_state = "hidden"
    book.save("log.xlsx")
    assert units(read_order_log(Path("log.xlsx"), DAILY, ReadOptions())) == {"A": 1}


def test_demand_points_come_from_an_export_in_several_tables():
    orders = "order_id,date,lat,lon\n1,2025-03-03,48.85,2.35\n"
    read({"orders": orders, "lines": "order_id,sku,qty\n1,x,3\n1,y,4\n"})
    assert load_demand("export").demand.tolist() == [7]

"""Order logs as shops export them, small enough to be read by rows and large enough to be read by columns."""

import gzip
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import shapes

import dctwin
from scenarios.io import files
from scenarios.io.options import Window
from scenarios.io.orders import parts
from scenarios.io.orders.reader import read_order_log

SHOPIFY = """Name,Financial Status,Created at,Lineitem quantity,Lineitem sku,Lineitem requires shipping,Billing City,\
Billing Province,Shipping City,Shipping Province,Notes,Cancelled at
#1,paid,2025-03-03 23:10:00 -0500,2,MUG,true,Reno,NV,Boise,ID,"Ring twice,
then leave it",
#1,,2025-03-03 23:10:00 -0500,3,CAP,true,,,,,,
#2,paid,2025-03-03 09:00:00 -0500,7,MUG,true,Reno,NV,Reno,NV,,2025-03-04 10:00:00 -0500
#2,,2025-03-03 09:00:00 -0500,1,CAP,true,,,,,,
#3,refunded,2025-03-04 09:00:00 -0500,4,MUG,true,Reno,NV,Reno,NV,,
#4,paid,2025-03-04 09:00:00 -0500,1,GIFT,false,Reno,NV,,,,
#5,partially_refunded,2025-03-04 11:00:00 -0500,6,CAP,true,Boise,ID,Reno,NV,,
"""
WOO = """Order Number;Order Status;Order Date;City (Billing);State Code (Billing);\
City (Shipping);State Code (Shipping);SKU;Quantity
1;Completed;Monday, March 3, 2025 11:10 pm;Reno;NV;Boise;ID;MUG;2
1;Completed;Monday, March 3, 2025 11:10 pm;Reno;NV;Boise;ID;CAP;3
2;Cancelled;Monday, March 3, 2025 9:00 am;Reno;NV;Reno;NV;MUG;7
2;Cancelled;Monday, March 3, 2025 9:00 am;Reno;NV;Reno;NV;CAP;1
3;Refunded;Tuesday, March 4, 2025 9:00 am;Reno;NV;Reno;NV;MUG;4
4;Completed;Tuesday, March 4, 2025 9:00 am;;;;;GIFT;1
5;Processing;Tuesday, March 4, 2025 11:00 am;Reno;NV;;;CAP;6
"""
AMAZON = """amazon-order-id,purchase-date,last-updated-date,order-status,sku,quantity,item-price,ship-city,ship-state
1,2025-03-03T23:10:00+00:00,2025-04-01T00:00:00+00:00,Shipped,MUG,2,9.5,Boise,ID
1,2025-03-03T23:10:00+00:00,2025-04-01T00:00:00+00:00,Shipped,CAP,3,9.5,BOISE,id
2,2025-03-03T09:00:00+00:00,2025-04-01T00:00:00+00:00,Cancelled,MUG,7,,Reno,NV
2,2025-03-03T09:00:00+00:00,2025-04-01T00:00:00+00:00,Cancelled,CAP,1,,Reno,NV
3,2025-03-04T09:00:00+00:00,2025-04-01T00:00:00+00:00,Shipped,MUG,-4,9.5,Reno,NV
4,2025-03-04T09:00:00+00:00,2025-04-01T00:00:00+00:00,Pending,GIFT,1,9.5,,
5,2025-03-04T11:00:00+00:00,2025-04-01T00:00:00+00:00,Shipped,CAP,6,9.5,Reno,NV
""".replace(",", "\t")
RIGHT = {("2025-03-03", "Boise, ID"): 5, ("2025-03-04", "Reno, NV"): 6}


def log(text, **window):
    Path("log.csv").write_text(text, encoding="utf-8")
    return read_order_log(Path("log.csv"), Window(period="day", **window), dctwin.ReadOptions())


@pytest.mark.parametrize("text", [SHOPIFY, WOO, AMAZON], ids=["Shopify", "WooCommerce", "Amazon"])
@pytest.mark.parametrize("copies", [1, 700])
def test_exports(text, copies):
    header, rows = text.split("\n", 1)
    read = log(f"{header}\n{rows * copies}")
    assert (Path("log.csv").stat().st_size > parts.HEAD_BYTES) == (copies > 1)
    assert shapes.read_log("log.csv") == {key: units * copies for key, units in RIGHT.items()}
    assert read.left_out == {
        "cancelled": 2 * copies,
        "returned": copies,
        "placeless": copies,
        "repeated": 0,
        "stray": 0,
    }
    assert sum(read.quantity[read.product == read.products.index("CAP")]) == 9 * copies
    assert log(f"{header}\n{rows * copies}", keep_cancelled=True).quantity.sum() == 19 * copies


@pytest.mark.parametrize("seed", range(8))
def test_large_logs_in_any_shape(seed, tmp_path):
    path, truth = shapes.write_log(seed, tmp_path, orders=3000)
    assert shapes.read_log(path) == truth


def test_a_fault_deep_in_a_large_log_names_its_row():
    rows = ['2025-03-03,Reno,1,"two\nlines"\n'] * 20_000
    rows[15_000] = "2025-03-03,Reno,many,\n"
    with pytest.raises(dctwin.InputError, match=r"row 30002, column 'qty'.*'many'"):
        log("date,city,qty,note\n" + "".join(rows))


def test_empty_rows_do_not_end_a_log():
    assert (
        log(
            "note,date,city,qty\nx,2025-03-03,Reno,1\nx,2025-03-03,Reno,2\n\n,2025-03-04,Reno,4\n,2025-03-04,Reno,8\n"
        ).quantity.sum()
        == 15
    )


def test_a_stray_date_is_named_and_does_not_dilute_demand():
    rows = [f"2025-03-{day:02},Reno\n" for day in range(1, 21)]
    read = log("date,city\n" + "".join([*rows[:5], "2052-03-05,Reno\n", *rows[5:]]))
    assert (len(read.starts), len(read.time)) == (20, 20)
    assert "row 7: 2052-03-05" in " ".join(read.notes)


def test_dates_that_a_spreadsheet_half_converted():
    read = log("date,city\n2025-11-03,Reno\n2025-12-03,Reno\n13/03/2025,Reno\n14/03/2025,Reno\n")
    assert read.starts == ("2025-03-11", "2025-03-12", "2025-03-13", "2025-03-14")


def test_an_unused_column_that_may_be_the_quantity_is_named():
    assert '--map "orders.quantity=Boxes"' in " ".join(log("date,city,Boxes\n2025-03-03,Reno,4\n").notes)


@pytest.mark.parametrize("name", ["log.parquet", "log.ods", "log.xlsx", "log.csv.gz", "log.zip"])
def test_formats(name):
    dates = pd.to_datetime(["2025-03-03 23:10", "2025-03-04 11:00"])
    frame = pd.DataFrame({"date": dates, "city": ["Boise", "Reno"], "state": ["ID", "NV"], "qty": [5, 6]})
    writers = {".parquet": frame.to_parquet, ".ods": frame.to_excel, ".xlsx": frame.to_excel}
    writers.get(Path(name).suffix, frame.to_csv)(name, index=False)
    assert shapes.read_log(name) == RIGHT


@pytest.mark.parametrize("name", ["log.csv.gz", "log.zip", "log.xlsx"])
def test_the_size_limit_applies_to_what_is_packed(name, monkeypatch):
    text = "date,city\n" + "2025-03-03,Reno\n" * 10_000
    if name.endswith(".gz"):
        Path(name).write_bytes(gzip.compress(text.encode()))
    else:
        with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("log.csv", text)
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 10_000)
    monkeypatch.setattr(zipfile.ZipFile, "open", None)
    assert Path(name).stat().st_size < files.MAX_FILE_BYTES
    with pytest.raises(dctwin.InputError, match="the limit"):
        shapes.read_log(name)


@pytest.mark.parametrize("name", ["log.csv.gz", "log.zip", "log.xlsx", "log.xls", "log.xlsb", "log.ods", "log.parquet"])
def test_damaged_files_are_named(run, name):
    Path(name).write_bytes(b"PK\x03\x04 and nothing that fits")
    assert name in run.error("fit", name)


def test_exports_pasted_under_one_another():
    assert log(AMAZON + AMAZON + "\n" + AMAZON.replace("03-0", "03-1")).quantity.sum() == 33


@pytest.mark.parametrize(
    "text",
    [
        "date,city,Item 1 Quantity,Item 2 Quantity\n2025-03-03,Reno,3,2\n2025-03-03,Reno,2,\n",
        "date,city,line_item_1,line_item_2\n2025-03-03,Reno,name:Mug|quantity:5|total:9,name:Cup|quantity:2\n",
        "date,customer,qty\n2025-03-03,A,3\n2025-03-03,B,4\n2025-03-03,Daily total,7\n",
        "date,city,qty,status\n2025-03-03,A,7,Refund denied\n2025-03-03,A,1,wc-draft\n2025-03-03,A,1,Declined\n",
        "date,city,qty,Cancel Date\n2025-03-03,A,7,\n2025-03-03,A,1,2025-03-04\n",
        'date\tname\tqty\tcity\n2025-03-03\t"Big mug\t3\tReno\n2025-03-03\tCup\t3\tReno\n2025-03-03\t12"\t1\tReno\n',
        "date,city,qty,lat,lon\n2025-03-03,A,3,50,4\n2025-03-03,B,4,51,5\nTotal,,7,101,9\n",
        'city,date,qty\n"Reno\nNV",2025-03-03,7\n',
        "Week start date,city,qty\n2025-03-03,Reno,7\n",
    ],
)
def test_seven_units(text):
    assert log(text).quantity.sum() == 7


def test_exports_that_overlap_count_each_order_once():
    Path("logs").mkdir()
    for name, days in (("a", (1, 2, 3)), ("b", (3, 4))):
        Path(f"logs/{name}.csv").write_text("order,date,city\n" + "".join(f"{d},2025-03-0{d},Reno\n" * 2 for d in days))
    assert shapes.read_log("logs") == {(f"2025-03-0{day}", "Reno"): 2 for day in (1, 2, 3, 4)}


def test_guests_go_to_their_postcodes():
    read = log("date,Customer ID,Shipping Postcode\n2025-03-03,0,10001\n2025-03-03,0,94105\n2025-03-03,7,60601\n")
    assert read.places == ("10001", "94105", "60601")


def test_coordinates_of_another_address_are_not_used():
    rows = "".join(f"2025-03-03,Caguas,18.25,-66.03,{city}\n" for city in ("Paris", "Madrid"))
    assert log("date,Customer City,Latitude,Longitude,Order City\n" + rows).points is None


@pytest.mark.parametrize(
    ("header", "sold", "not_sold"),
    [
        ("Datum,Typ,Menge,Ort der Bestellung", "Bestellung", "Erstattung"),
        ("fecha,tipo,cantidad,ciudad de procedencia del pedido", "Pedido", "Reembolso"),
        ("fecha,tipo,cantidad,ciudad", "Contra reembolso", "Devolución"),
        ("date,type,quantité,ville de la commande", "Commande", "Remboursement"),
        ("data,tipo de transação,quantidade,cidade", "Pedido", "Estorno"),
        ("Date,État,Quantité,Ville", "Livré", "Erreur de paiement"),
    ],
)
def test_refunds_and_failed_payments_in_other_languages(header, sold, not_sold):
    rows = [f"2025-03-03,{sold},2,Madrid", f"2025-03-03,{not_sold},7,Madrid", f"2025-03-04,{sold},3,Madrid"]
    read = log("\n".join((header, *rows)))
    assert read.places == ("Madrid",)
    assert read.quantity.tolist() == [2, 3]


def test_fit_stops_when_much_demand_has_no_coordinates(run):
    Path("log.csv").write_text("Date,City,Quantity\n2025-03-03,Cairo,1\n2025-03-03,Qqqxzzy,9\n")
    command = ("fit", "log.csv", "--period", "day", "--sites", 1)
    stopped = run.error(*command)
    assert "90% of its units" in stopped
    assert "confirm.unplaced-orders=yes" in stopped
    run(*command, "--map", "confirm.unplaced-orders=yes")
    assert dctwin.load_network("fitted").demand.tolist() == [1]

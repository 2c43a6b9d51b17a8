"""Random networks and order logs, written in random shapes, with the numbers that reading them must give."""

import csv
import gzip
import io
import random
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl

import dctwin
from scenarios.io.options import Window
from scenarios.io.orders.reader import read_order_log

WORDS = {
    "sites": ["sites", "Warehouses", "DC list", "candidate_facilities", "depot data", "Sheet1", "Supply side"],
    "customers": ["customers", "Demand", "store_list", "Markets", "customer master", "Sheet2", "Ship-tos"],
    "lanes": ["lanes", "Freight rates", "transport_costs", "cost matrix", "Sheet3", "OD"],
    "site": ["id", "Warehouse Code", "facility_id", "DC", "Name", "site", "Depot No", "Lager", "Building"],
    "customer": ["id", "Customer", "store_id", "Market Name", "CustomerID", "zone", "Account"],
    "capacity": [
        "capacity",
        "Max Capacity",
        "capacity_units",
        "Throughput (units)",
        "maxThroughput",
        "Storage capacity",
    ],
    "fixed": [
        "fixed cost",
        "Fixed_Cost_USD",
        "Rent ($)",
        "Opening cost",
        "FixedCosts",
        "Fixed Charge",
        "site fixed cost",
    ],
    "demand": ["demand", "avg_demand", "Mean Demand (units)", "Volume", "expectedDemand", "Qty", "forecast_units"],
    "from": ["from", "origin", "from_warehouse", "Site", "source_id", "A"],
    "to": ["to", "destination", "to_region", "Customer", "dest_id", "B"],
    "cost": ["cost", "cost_per_unit", "Freight ($/unit)", "unit shipping cost", "Rate", "value"],
}
EXTRAS = ["Manager", "Notes", "Floor area", "Year opened", "Rating", "Utilisation (%)", "Lead time"]


class Writer:
    """Writes tables in one locale and container."""

    def __init__(self, rng):
        self.rng, self.container = rng, rng.choice(["folder", "folder", "xlsx", "xlsx", "zip", "workbooks"])
        self.delimiter, self.mark = rng.choice([(",", "."), (",", "."), (";", ","), ("\t", "."), (";", ".")])
        self.grouped, self.encoding = rng.random() < 0.3, rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])

    def text(self, rows):
        def written(cell):
            if not isinstance(cell, int | float):
                return cell
            text = f"{cell:,}" if self.grouped else str(cell)
            return text if self.mark == "." else text.translate(str.maketrans(".,", ",."))

        out = io.StringIO()
        csv.writer(out, delimiter=self.delimiter).writerows([map(written, row) for row in rows])
        return out.getvalue().encode(self.encoding)

    def workbook(self, path, tables):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in tables.items():
            sheet, indent = book.create_sheet(name), [None] * self.rng.choice([0, 0, 1])
            for row in rows:
                sheet.append([*indent, *(None if cell == "" else cell for cell in row)])
        book.save(path)
        return path

    def write(self, folder, tables):
        if self.container == "xlsx":
            return self.workbook(folder / "net.xlsx", tables)
        if self.container == "zip":
            with zipfile.ZipFile(folder / "net.zip", "w") as archive:
                for name, rows in tables.items():
                    archive.writestr(f"data/{name}.csv", self.text(rows))
            return folder / "net.zip"
        for name, rows in tables.items():
            if self.container == "workbooks":
                self.workbook(folder / f"{name}.xlsx", {"Sheet": rows})
            else:
                (folder / f"{name}.csv").write_bytes(self.text(rows))
        return folder


def _ids(rng, count, names):
    style = rng.choice(["names", "codes", "numbers"])
    if style == "names":
        return rng.sample(names, count)
    return [f"{names[0][0]}-{at:02}" if style == "codes" else str(at) for at in range(1, count + 1)]


def _listing(rng, key, ids, columns):
    """Rows and columns in any order, with further columns, a title, a total and a footnote now and then."""
    columns = dict(columns)
    for name in rng.sample(EXTRAS, rng.choice([0, 0, 1, 2])):
        columns[name] = [rng.choice(["Ann", "tbc"]) if name in EXTRAS[:2] else rng.randint(1, 90) for _ in ids]
    items = [(key, ids), *rng.sample(list(columns.items()), len(columns))]
    if rng.random() < 0.2:
        rng.shuffle(items)
    rows = [list(row) for row in zip(*(values for _, values in items), strict=True)]
    rng.shuffle(rows)
    if rng.random() < 0.25:
        label = rng.choice(["Total", "TOTAL", "Grand total", "Sum", ""])
        rows.append([label if v is ids else "" if isinstance(v[0], str) else round(sum(v), 2) for _, v in items])
    title = [["Network study 2026"], *[[]] * rng.randint(0, 1)] if rng.random() < 0.2 else []
    footnote = [[], ["Source: finance team"]] if rng.random() < 0.15 else []
    return [*title, [name for name, _ in items], *rows, *footnote]


def _lanes(rng, pick, sites, customers, cost):
    form = rng.choice(["long", "long", "sites down", "customers down"])
    if form == "long":
        rows = [[s, c, cost[s, c]] for s in sites for c in customers if (s, c) in cost]
        rng.shuffle(rows)
        order = rng.sample(range(3), 3)
        return [[row[at] for at in order] for row in ([pick("from"), pick("to"), pick("cost")], *rows)]
    sites, customers = rng.sample(sites, len(sites)), rng.sample(customers, len(customers))
    if form == "sites down":
        return [
            [rng.choice(["", "Site"]), *customers],
            *([s, *(cost.get((s, c), "") for c in customers)] for s in sites),
        ]
    return [[rng.choice(["", "Customer"]), *sites], *([c, *(cost.get((s, c), "") for s in sites)] for c in customers)]


def write_network(seed, folder, alter=None):
    """The path, and the truth: each site's capacity and fixed cost, each customer's demand, and each lane's cost.

    `alter` is given the tables by name, the sites' ids and the customers', and returns the tables to write instead.
    """
    rng = random.Random(seed)

    def pick(what):
        return rng.choice(WORDS[what])

    def amount(low, high):
        return rng.randint(low, high) if whole else round(rng.uniform(low, high), 2)

    whole = rng.random() < 0.5
    sites = _ids(rng, rng.randint(2, 5), ["Alder", "Birch", "Cedar", "Orléans", "Elm Park", "Fir"])
    customers = _ids(rng, rng.randint(3, 8), ["Kiln", "Lodge", "Mill", "Nook", "Oast", "Pier", "Quay", "São Rita"])
    capacity, fixed = ([amount(low, 20 * low) for _ in sites] for low in (200, 900))
    demand = [amount(5, 400) for _ in customers]
    cost = {(s, c): amount(1, 30) for s in sites for c in customers if rng.random() < 0.92}
    names = {kind: pick(kind) for kind in ("sites", "customers", "lanes")}
    of_sites, key, tables = {pick("capacity"): capacity, pick("fixed"): fixed}, pick("site"), {}
    if rng.random() < 0.25:
        name = rng.choice(list(of_sites))
        tables[rng.choice(["site details", "more", "Finance"])] = _listing(rng, key, sites, {name: of_sites.pop(name)})
    tables[names["sites"]] = _listing(rng, key, sites, of_sites)
    tables[names["customers"]] = _listing(rng, pick("customer"), customers, {pick("demand"): demand})
    tables[names["lanes"]] = _lanes(rng, pick, sites, customers, cost)
    if rng.random() < 0.3:
        tables[rng.choice(["Read me", "parameters", "Vehicles"])] = [["Item", "Value"], ["Van", 3], ["Lorry", 24]]
    if (sharing := rng.random()) < 0.2:
        first, second = tables.pop(names["sites"]), tables.pop(names["customers"])
        if sharing < 0.1:
            tables["Data"] = [*first, [], *second]
        else:
            width, height = max(map(len, first)) + 1, max(len(first), len(second))
            first, second = ([*rows, *[[]] * (height - len(rows))] for rows in (first, second))
            tables["Data"] = [[*a, *[""] * (width - len(a)), *b] for a, b in zip(first, second, strict=True)]
    writer = Writer(rng)
    tables = dict(rng.sample(list(tables.items()), len(tables)))
    path = writer.write(folder, alter(tables, sites, customers) if alter else tables)
    of_each = dict(zip(sites, zip(capacity, fixed, strict=True), strict=True))
    return path, (of_each, dict(zip(customers, demand, strict=True)), cost)


FURTHER_COLUMNS = (
    "Truck capacity, Icon, Employees, Transit days, Risk score, Priority, Docks, Holding cost, CO2 (kg), Revenue"
)


def with_unrelated(rng, tables, sites, customers):
    """The tables with a further column here and there, among others such as a company keeps beside its network."""

    def number():
        return rng.randint(1, 9)

    def numbered(header, count):
        return [header, *([row, *(number() for _ in header[1:])] for row in range(1, count + 1))]

    def of_each(header, ids):
        return [header, *([key, *(number() for _ in header[1:])] for key in ids)]

    def of_pairs(header, share):
        pairs = [(site, customer) for site in sites for customer in customers]
        return [header, *([*pair, number()] for pair in rng.sample(pairs, max(int(len(pairs) * share), 2)))]

    others = {
        "fleet": [["Vehicle", "Depot", "Capacity"], *([f"V{at}", site, number()] for at, site in enumerate(sites))],
        "trucks": of_each(["Warehouse", "Capacity", "Fixed cost"], sites),
        "cost adjustments": numbered(["id", "uplift", "extra fee"], 2),
        "tax rates": numbered(["id", "band", "rate"], 3),
        "staff": of_each(["Site", "Employees", "Shifts"], sites),
        "inventory": of_each(["Site", "Quantity", "Reorder point"], sites),
        "satisfaction": of_each(["Customer", "Score", "Complaints"], customers),
        "returns": of_each(["Customer", "Units"], customers),
        "transit times": of_pairs(["From", "To", "Days"], 1),
        "last plan": of_pairs(["Site", "Customer", "Units"], 0.4),
        "tolls": of_pairs(["From", "To", "Toll"], 0.2),
        "emissions": [["", *customers], *([site, *(number() for _ in customers)] for site in sites)],
        "carriers": of_each(["Carrier", "Cost per km", "Capacity"], ["Swift", "Sure"]),
        "exchange rates": of_each(["Currency", "Rate"], ["EUR", "GBP", "CHF"]),
        "holidays": [["Date", "Name"], ["2026-01-01", "New Year"], ["2026-05-01", "May Day"]],
        "growth scenarios": of_each(["Scenario", "Demand multiplier", "Cost multiplier"], ["Low", "Base", "High"]),
        "packaging": of_each(["Size", "Volume", "Unit cost"], ["Small", "Large"]),
    }
    widened = {}
    for name, rows in tables.items():
        is_plain_list = (
            name != "Data" and len({len(row) for row in rows}) == 1 and not {*rows[0]} & {*sites, *customers}
        )
        if is_plain_list and rng.random() < 0.5:
            header = rng.choice(FURTHER_COLUMNS.split(", "))
            rows = [[*rows[0], header], *([*row, number()] for row in rows[1:])]
        widened[name] = rows
    widened |= rng.sample(list(others.items()), rng.randint(1, 3))
    return dict(rng.sample(list(widened.items()), len(widened)))


def read_network(path):
    made = dctwin.load_network(path)
    sites = dict(zip(made.sites, zip(made.capacity.tolist(), made.fixed_cost.tolist(), strict=True), strict=True))
    cost = {
        (made.sites[j], made.customers[i]): made.unit_cost[i, j] for i, j in np.argwhere(np.isfinite(made.unit_cost))
    }
    return sites, dict(zip(made.customers, made.demand.tolist(), strict=True)), cost


COLUMNS = ("order", "date", "city", "state", "quantity", "status", "other")
SHOPS = [
    "Name,Created at,Shipping City,Shipping Province,Lineitem quantity,Financial Status,Billing City",
    "order-id,purchase-date,ship-city,ship-state,quantity-purchased,order-status,sales-channel",
    "Order Number,Order Date,City (Shipping),State Code (Shipping),Quantity,Order Status,City (Billing)",
    "order_no,orderedAt,deliveryTown,delivery_region,units_sold,status,warehouse_city",
]
FATES = [
    ("paid", "voided", "refunded"),
    ("Shipped", "Cancelled", "Returned"),
    ("wc-completed", "wc-cancelled", "wc-refunded"),
]
SPELLINGS = ["%Y-%m-%d %H:%M:%S -0500", "%Y-%m-%dT%H:%M:%S+00:00", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%B %d, %Y"]
SPELLINGS += ["%a, %d %b %Y %H:%M:%S GMT", "%d.%m.%y", "%A %d/%m/%Y", "%b %d, %Y %I:%M:%S %p PST", "%Y%m%d"]


def write_log(seed, folder, orders=None):
    """The path, and the truth: units by day and place."""
    rng = random.Random(seed)
    shop, fates = dict(zip(COLUMNS, rng.choice(SHOPS).split(","), strict=True)), rng.choice(FATES)
    spelling, truth, rows = rng.choice(SPELLINGS), {}, []
    keys = [key for key in shop if key not in ("status", "other") or rng.random() < 0.7]
    keys = [*rng.sample(keys, len(keys)), "note"]
    abridged, start = rng.random() < 0.4, datetime(2025, rng.randint(1, 12), rng.randint(1, 28))
    for number in range(orders or rng.randint(15, 60)):
        when = start + timedelta(minutes=rng.randrange(25 * 1440))
        city, state = rng.choice([("Ashby", "OR"), ("Ashby", "TN"), ("Saint-Rémy", "QC"), ("Brill", "TN")])
        fate = rng.choices(range(3), (8, 1, 1))[0] if "status" in keys else 0
        order = {"order": f"#{1000 + number}", "date": when.strftime(spelling), "city": city, "state": state}
        order |= {
            "status": fates[fate],
            "other": "Elsewhere",
            "note": rng.choice(["", "", "ring twice,\nthen, if out,\nporch"]),
        }
        for line in range(rng.choice([1, 1, 2, 3])):
            cells = {key: order[key] for key in ("order", "date")} if line and abridged else dict(order)
            cells["quantity"] = units = rng.randint(1, 5)
            rows.append([cells.get(key, "") for key in keys])
            if not fate:
                where = when.date().isoformat(), f"{city}, {state}"
                truth[where] = truth.get(where, 0) + units
    writer, rows = Writer(rng), [[shop.get(key, "Notes") for key in keys], *rows]
    if writer.container == "xlsx":
        return writer.workbook(folder / "log.xlsx", {"Export": rows}), truth
    path = folder / ("log.csv.gz" if writer.container == "zip" else "log.csv")
    path.write_bytes(gzip.compress(writer.text(rows)) if writer.container == "zip" else writer.text(rows))
    return path, truth


def read_log(path):
    log, found = read_order_log(Path(path), Window(period="day"), dctwin.ReadOptions()), {}
    for time, place, units in zip(log.time.tolist(), log.place.tolist(), log.quantity.tolist(), strict=True):
        where = log.starts[int(time)], log.places[place]
        found[where] = found.get(where, 0) + units
    return found


def outcome(write, read, seed, folder):
    """ "right", "refused" or "wrong"."""
    path, truth = write(seed, Path(folder))
    try:
        return "right" if read(path) == truth else "wrong"
    except dctwin.InputError:
        return "refused"

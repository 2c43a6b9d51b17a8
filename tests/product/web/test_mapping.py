"""The Data tab edits the mapping that the commands read."""

import re
from html import unescape
from pathlib import Path

from served import CUSTOMERS, FILES, arguments_of, folder_of, served

BY_YEAR = (
    "Customer,Year,Demand,Latitude,Longitude\nRouen,2024,9,49.4,1.1\nRouen,2025,40,49.4,1.1\nNice,2025,50,43.7,7.3\n"
)


def mapping_shown(client):
    return unescape(re.search("<textarea[^>]*>(.*)</textarea>", client.parts["side"], re.DOTALL)[1])


def test_a_mapping_is_typed_filled_in_and_used_by_a_command(run):
    with served() as client:
        client.at("data").upload(FILES | {"customers.csv": BY_YEAR})
        assert "not valid TOML" in client.ask("set_mapping", value="[customers")["refused"][0]
        client.do("set_mapping", value="currency = 'EUR'\ncustomers.keep.Year = 2025")
        assert "demand 90" in client.text("below")
        client.do("use_detected_mapping")
        Path("m.toml").write_text(mapping_shown(client), encoding="utf-8")
        assert re.search('complete = true.*currency = "EUR".*capacity = "Capacity"', mapping_shown(client), re.DOTALL)
        arguments = arguments_of(client.commands()[0])
        assert run.json(*arguments)["mean_demand"] == 90
        assert run.json(*arguments[:2], "--mapping", "m.toml")["mean_demand"] == 90


def test_a_dropped_mapping_is_applied_and_a_stop_is_confirmed():
    lanes = "From,To,Cost\nParis,Rouen,1\n"
    with served() as client:
        client.at("data").upload(FILES | {"customers.csv": CUSTOMERS.replace("Demand", "Alpha")})
        assert 'customers.demand = "Alpha"' in client.text("under")
        client.upload({"mine.toml": 'customers.demand = "Alpha"'})
        assert "The network is usable" in client.text("under")
        client.upload({"lanes.csv": lanes}, keep=True)
        while "This reading is right" in client.text("under"):
            stop = re.search(r"confirm\.[a-z-]+", client.text("under"))
            client.do("choose_mapping", mappings=[{stop[0]: "yes"}], value=0)
        assert "1 lane" in client.text("under")
        assert "confirm = [" in mapping_shown(client)


def test_an_export_in_several_tables_is_one_log():
    days = range(3, 17)
    files = {
        "orders.csv": "order_id,order_date,customer_id\n"
        + "".join(f"o{day},2025-03-{day:02},c{day % 2}\n" for day in days),
        "order_lines.csv": "order_id,sku,quantity\n" + "".join(f"o{day},tea,3\n" for day in days),
        "customers.csv": "customer_id,latitude,longitude\nc0,49.4,1.1\nc1,43.7,7.3\n",
    }
    with served() as client:
        client.at("data").upload(files).set("orders", sites="1")
        assert "a mean demand of 21" in client.text("under")
        assert "order_lines" in mapping_shown(client.do("use_detected_mapping"))


def test_a_saved_scenario_keeps_the_mapping_beside_its_data():
    folder_of(FILES | {"customers.csv": BY_YEAR, "mapping.toml": "customers.keep.Year = 2025"})
    with served("net") as client:
        client.do().do("search").do("save", values={"name": "one"})
        assert Path("saved/one/data/net/mapping.toml").exists()

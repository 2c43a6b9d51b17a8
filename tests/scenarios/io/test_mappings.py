"""Mappings: what each key does, that a written one repeats a reading, and that advice has been tried."""

import json
import re
import textwrap
import tomllib
from pathlib import Path

import pytest
import shapes

import dctwin
from scenarios.base.choices import MapChoice, either
from scenarios.base.errors import SeveralErrors
from scenarios.base.location import Location
from scenarios.base.progress import check_cancelled
from scenarios.io import advice
from scenarios.io.log_source import read_log
from scenarios.io.mapping.entries import entries_of, mapping_of
from scenarios.io.mapping.toml_form import draft_text
from scenarios.io.mapping_file import options_in_text
from scenarios.io.mapping_writer import log_mapping
from scenarios.io.options import ReadOptions, Window

GUIDE = (Path(__file__).resolve().parents[3] / "docs" / "mapping.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```csv\n([^`]*)```\n```toml\n([^`]*)```\nReads: (.*)\.", GUIDE)
TABLES = {
    "sites": "Site,Capacity,Fixed cost\nAshby,160,900\nBrill,120,700\n",
    "customers": "Customer,Demand\nDunmow,40\nElvet,55\n",
    "lanes": "From,To,Cost\nAshby,Dunmow,2\nAshby,Elvet,4\nBrill,Dunmow,8\nBrill,Elvet,3\n",
}


def network(mapping=None, **tables):
    Path("net").mkdir(exist_ok=True)
    for name, text in (TABLES | tables).items():
        if text:
            Path("net", f"{name}.csv").write_text(text, encoding="utf-8")
    if mapping:
        Path("net/mapping.toml").write_text(mapping, encoding="utf-8")
    return "net"


def refusal(source, **options):
    with pytest.raises(dctwin.InputError) as caught:
        dctwin.load_network(source, options=ReadOptions(**options))
    return caught.value


@pytest.mark.parametrize(("files", "mapping", "expected"), EXAMPLES, ids=range(len(EXAMPLES)))
def test_each_example_of_the_guide_reads_as_it_says_and_can_be_written_again(run, files, mapping, expected):
    tables = dict(re.findall(r"# (\w+)\.csv\n([^#]*)", files))
    replaced = {kind: "" for kind in TABLES if tomllib.loads(mapping).get(kind, {}).get("table", kind) != kind}
    read = run.json("check", network(mapping, **replaced | tables), "--write-mapping")
    for name, figure in re.findall(r"(\w[a-z ]*) (\d+)", expected):
        assert read[name.replace("demand", "mean demand").replace(" ", "_")] == pytest.approx(int(figure))
    assert tomllib.loads(Path("net/mapping.toml").read_text(encoding="utf-8"))["complete"]
    assert dctwin.load_network("net").fingerprint == read["fingerprint"]


@pytest.mark.parametrize("seed", range(40))
def test_a_written_mapping_gives_the_same_network_whatever_is_added_later(seed):
    Path("net").mkdir()
    path, _ = shapes.write_network(seed, Path("net"))
    try:
        detected = dctwin.load_network(path)
    except dctwin.InputError:
        return
    written = dctwin.write_mapping(path)
    assert tomllib.loads(written.read_text(encoding="utf-8"))["complete"]
    if path.is_dir():
        (path / "suppliers.csv").write_text("Supplier,Capacity\nMill,1\n")
        (path / "settings.csv").write_text("Setting,Value\nkappa,0.9\n")
    mapped = dctwin.load_network(path)
    assert mapped.read_options["mapping"]["complete"] == "yes"
    assert (mapped.fingerprint, mapped.defaults) == (detected.fingerprint, detected.defaults)


@pytest.mark.parametrize("seed", range(4))
def test_a_written_mapping_gives_the_same_log(seed):
    path, truth = shapes.write_log(seed, Path())
    window = Window(period="day")
    try:
        detected = log_mapping(read_log(path, window, ReadOptions(), locate=True), window, ReadOptions())
    except dctwin.InputError:
        return
    assert detected.mapping.complete
    assert read_log(path, window, options_in_text(detected.text, "mapping")).quantity.sum() == sum(truth.values())


def test_the_log_of_the_guide_is_reshaped(run):
    rows = [f"2025-03-{day:02},{channel},Lyon,2,{day % 2}" for day in range(3, 17) for channel in ("web", "till")]
    Path("export.csv").write_text("\n".join(rows))
    Path("export.mapping.toml").write_text(re.search(r"\[orders\][^`]*", GUIDE)[0])
    fitted = run.json("fit", "export.csv", "--write-mapping")
    assert fitted["mean_demand"] == (14 * 2 + 7) / 2
    assert run.json("fit", "export.csv", "--overwrite")["mean_demand"] == fitted["mean_demand"]


def test_the_three_forms_of_a_mapping_say_the_same():
    entries = {
        "sites": 'a "b"\\c',
        "sites.header": "none",
        "sites.names": 'x,"y, z",é',
        "sites.join.other.csv": "x,key",
        "sites.keep.Mode. of travel": '"road, fast",',
        "sites.capacity": "y, z",
        "sites.capacity.scale": "0.001",
        "sites.2": "more",
        "sites.2.fixed_cost.value": "007",
        "lanes": "",
    }
    assert entries_of(mapping_of(entries)) == entries
    assert options_in_text(draft_text(mapping_of(entries), {}), "draft").mapping == entries


@pytest.mark.parametrize(
    ("mapping", "tables", "place"),
    [
        (
            'customers = { headers_as = "product", demand.columns = ["Tea", "Jam"] }',
            {"customers": "Customer,Tea,Jam\nDunmow,1,2\n\nElvet,3,lots\n"},
            "customers.csv, row 4, column 'Jam'",
        ),
        (
            'sites = { join.classes = "Class", fixed_cost = { column = "Rent", unit = "EUR" } }',
            {"sites": "Site,Class,Capacity\nAshby,b,99\nBrill,a,99\n", "classes": "Class,Rent\nc,1\na,2\nb,tbc\n"},
            "classes.csv, row 4, column 'Rent'",
        ),
        (
            'sites.join.classes = "Class"',
            {"sites": "Site,Class,Capacity\nAshby,b,99\nBrill,a,99\n", "classes": "Class,Rent\nb,1\n"},
            "sites.csv, row 3, column 'Class'",
        ),
        (
            'customers = { header = "none", names = ["id", "year", "demand"], keep.year = ">2024" }',
            {"customers": "Dunmow,2024,?\nDunmow,2025,4\nElvet,2025,-5\n"},
            "customers.csv, row 3, column 'C'",
        ),
    ],
)
def test_errors_after_reshaping_name_the_users_own_cell(mapping, tables, place):
    [fault] = refusal(network(mapping, **tables)).faults
    assert fault.where.endswith(place)


@pytest.mark.parametrize(
    ("mapping", "cause"),
    [
        ("[sites]\ncapcity = 'x'", "unknown key 'sites.capcity'"),
        ("postcodes = '../codes.csv'", "unknown key 'postcodes'"),
        ("sites = '../outside.csv'", "there is no table '../outside.csv'"),
        ("sites.join.'../outside.csv' = 'Site'", "there is no table '../outside.csv'"),
        ("sites.range = 'A1'", "sites.range cannot be 'A1'"),
        ("sites.range = 'X1:Z9'", "holds nothing"),
        ("sites.header = 40", "is empty or outside the table"),
        ("sites.capacity = { scale = nan }", "cannot be 'nan'"),
        ("sites.capacity = { column = 'Capacity', value = 3 }", "more than one of"),
        ("sites.capacity.unit = 'firkins'", "names no unit"),
        ("sites.keep.Site = 'Corve'", "no row has 'Corve'"),
        ("sites.latitude = 'Northing'", "there is no column 'Northing'"),
        ("sites.names = [[1]]", "a list within a list"),
        ("confirm = ['anything']", "confirm cannot be 'anything'"),
        ("[sites", "not valid TOML"),
    ],
)
def test_a_faulty_mapping_is_refused(mapping, cause):
    Path("outside.csv").write_text(TABLES["sites"])
    error = refusal(network(mapping))
    assert cause in error.cause
    assert "mapping.toml" in str(error)


def test_a_stale_mapping_is_an_error_even_for_an_optional_column(run):
    run("check", network(customers="Customer,Demand,SD\nDunmow,40,4\nElvet,55,5\n"), "--write-mapping")
    assert "there is no column 'SD'" in run.error("check", network())
    run("check", "net", "--mapping", "none")
    Path("net/lanes.csv").rename("net/freight.csv")
    assert "there is no table 'lanes'" in run.error("check", "net")


def test_a_flag_wins_over_the_file_and_a_layout_needs_neither(run):
    network(sites="Site,Now,Later,Rent\nAshby,160,300,900\nBrill,120,200,700\n")
    Path("m.toml").write_text('sites.capacity = { column = "Now", scale = 2 }')
    flags = ["--mapping", "m.toml", "--map", "sites.capacity=Later"]
    assert run.json("check", "net", *flags)["capacity"] == 1000
    problem = dctwin.Problem.of(dctwin.load_network("net", mapping="m.toml"))
    dctwin.save_layout("best.json", problem, dctwin.Layout(["Ashby"], {"Dunmow": ["Ashby"], "Elvet": ["Ashby"]}))
    Path("m.toml").unlink()
    Path("net/mapping.toml").write_text("sites.capacity.value = 99")
    assert dctwin.load_layout("best.json").network().capacity.tolist() == [320, 240]
    assert "m.toml" not in json.dumps(json.loads(Path("best.json").read_text()))


def test_writing_a_mapping_replaces_no_other_file(run):
    Path("events.toml").write_text("# mine")
    assert "already exists" in run.error("check", network(), "--write-mapping", "events.toml")
    run("check", "--write-mapping", "net")
    assert Path("net/mapping.toml").exists()


def test_check_accounts_for_every_table_column_and_row(run):
    customers = "Customer,Year,Owner,Demand\nDunmow,2024,Ann,1\nDunmow,2025,Ann,40\nElvet,2025,Bo,55\n"
    source = network("customers.keep.Year = 2025", customers=customers, staff="Person,Age\nAnn,40\nBo,50\n")
    read = run.json("check", source)["read"]
    tables = {table["kind"]: table for table in read["tables"]}
    assert read["unused_tables"] == ["staff"]
    assert tables["sites"]["totals"] == {"capacity": 280, "fixed_cost": 1600}
    of_customers = tables["customers"]
    assert (of_customers["rows"], of_customers["totals"]) == (2, {"demand": 95})
    assert of_customers["unused_columns"] == ["Owner"]
    assert sum(of_customers["rows_left_out"].values()) == 1
    assert "capacity 280" in " ".join(run("check", source).stdout.split())


def test_the_draft_of_an_error_settles_all_its_faults(run):
    source = network(
        sites="Site,Capacity,Budget\nAshby,160,900\nBrill,120,700\n",
        customers="Customer,Alpha,Beta\nDunmow,40,1\nElvet,55,2\n",
    )
    message = run.error("check", source, "--write-mapping")
    draft = Path("net/mapping.toml").read_text(encoding="utf-8")
    assert textwrap.indent(draft, "    ") in message
    assert len(draft.splitlines()) <= 10
    assert "Beta" in draft
    assert run.json("check", source)["mean_demand"] == 95


def scripted(reads):
    """Return the error after trials of a reader that fails as `reads` says, by the column chosen for the demand."""
    choices = MapChoice.for_each("customers.demand", ["Icon", "Same", "Good"])
    flags = ["--period day", "--period month"]
    fix = f"Add one, or name it with {either(choices)}. Try --period day. Try --period month."
    first = dctwin.InputError("f", "no demand", fix, choices=choices, flags=flags)

    def read(options, window):
        if window.period != "day":
            reads(options.mapping.get("customers.demand"), first)

    with pytest.raises(dctwin.InputError) as caught:
        advice.with_tried_advice(read, ReadOptions())
    return caught.value


def test_only_advice_that_gets_further_is_given():
    def reads(column, first):
        if column == "Icon":
            raise SeveralErrors([dctwin.InputError(Location("f", row=row, column="Icon"), "bad") for row in (2, 3, 4)])
        if column != "Good":
            raise first

    error = scripted(reads)
    assert error.fix == 'Add one, or name it with --map "customers.demand=Good". Try --period day.'
    assert tomllib.loads(error.draft) == {"customers": {"demand": "Good"}}


def test_trials_end_when_their_time_is_up(monkeypatch):
    def reads(column, first):
        while column:
            check_cancelled()
        raise first

    monkeypatch.setattr(advice, "SECONDS", 0.02)
    error = scripted(reads)
    assert error.fix.endswith(advice.UNTRIED)
    assert not error.draft

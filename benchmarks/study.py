"""This benchmark sets greenfield against published values, and opens a large network's report in a browser."""

import shutil
import tempfile
import time
from pathlib import Path

from common import SHARED, Row, cli, generate, percent_above, publish, table
from playwright.sync_api import sync_playwright

PUBLISHED_DISTANCE = {3: 551062.88, 5: 209068.79, 8: 147050.79}  # of the instance p654, by number of centres


def centre_row(count: int) -> Row:
    runs = [cli("greenfield", SHARED / "large" / "p654.txt", "--sites", count, "--seed", seed) for seed in range(5)]
    published = PUBLISHED_DISTANCE[count]
    worst = max(run.printed["weighted_distance"] for run in runs)
    longest = max(run.seconds for run in runs)
    return count, f"{published:,}", f"{percent_above(worst, published):+z.4f}%", f"{longest:.1f}"


def report_rows(folder: Path) -> list[Row]:
    page = folder / "large.html"
    network = generate(folder / "net", sites=60, customers=20_000)
    quick_design = cli("optimise", network, "--time-limit", 3, "--samples", 40).printed
    today = ",".join(quick_design["open"][1:])
    cli("optimise", network, "--time-limit", 10, "--current", today, "--report", page)
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(offline=True)
        started = time.perf_counter()
        tab.goto(page.as_uri())
        tab.locator(".label").first.wait_for()
        tab.screenshot()
        seconds = time.perf_counter() - started
    return [("Size", f"{page.stat().st_size / 1e6:.1f} MB", "10 MB"), ("Loaded and painted", f"{seconds:.1f} s", "3 s")]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        publish(
            "A study",
            "`greenfield p654.txt`, the worst of five seeds, as a whole command. The targets are 0.01% and 10 s.",
            table(("Centres", "Published", "Gap", "Seconds"), map(centre_row, PUBLISHED_DISTANCE)),
            "`optimise --current --report` on 60 generated sites and 20,000 customers, opened in headless Chromium.",
            table(("Report", "Result", "Target"), report_rows(Path(scratch))),
        )

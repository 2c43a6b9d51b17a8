"""This benchmark times `dctwin serve` in headless Chromium: from a click to the new cost, and a crowded map."""

import random
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from common import ROOT, Row, generate, publish, table
from playwright.sync_api import Browser, Page, expect, sync_playwright

CLICKS = 20
TIME_A_CLICK = """async (mark) => {
  const figure = () => document.querySelector("#headline strong").textContent;
  const before = figure(), started = performance.now();
  mark.click();
  const updating = () => document.querySelector("#state").textContent === "updating";
  while (figure() === before || updating()) await new Promise(requestAnimationFrame);
  await new Promise(requestAnimationFrame);
  return performance.now() - started;
}"""
TIME_A_KEY = """async (key) => {
  const started = performance.now();
  document.querySelector(".frame").dispatchEvent(new KeyboardEvent("keydown", { key }));
  for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);
  return performance.now() - started;
}"""

expect.set_options(timeout=600_000)


@contextmanager
def page_with_design(browser: Browser, network: str, folder: Path, seconds: int) -> Iterator[Page]:
    """Serve a network, search it for some seconds, take the design as today's, and yield the page."""
    command = [
        sys.executable,
        ROOT / "cli.py",
        "serve",
        network,
        "--project",
        tempfile.mkdtemp(dir=folder),
        "--no-browser",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            page = browser.new_page(viewport={"width": 1366, "height": 800})
            page.goto(server.stdout.readline().strip())
            page.locator("summary", has_text="Search").click()
            page.get_by_label("Time limit").fill(str(seconds))
            page.get_by_role("button", name="Optimise").click()
            expect(page.locator("#state")).to_have_text("final")
            page.get_by_role("button", name="Take as today's").click()
            expect(page.locator("#tiles")).to_contain_text("against today")
            yield page
            page.close()
        finally:
            server.terminate()


def headline_cost(page: Page) -> float:
    mean = page.inner_text("#headline strong").partition("±")[0]
    return float("".join(character for character in mean if character in "0123456789."))


def click_row(page: Page, name: str, target: str) -> Row:
    """Close and open sites in turn. Each design is new, and the next comes while it is being refined."""
    times = []
    errors = []
    rng = random.Random(0)
    marks = page.locator(".marks .mark:not(.supplier)")
    is_open = marks.evaluate_all("all => all.map(one => one.matches('.open'))")
    design = frozenset(np.flatnonzero(is_open).tolist())
    seen = {design}
    count = marks.count()
    for number in range(CLICKS):
        allowed = [site for site in range(count) if design ^ {site} not in seen and design != {site}]
        closes = number % 2 == 0
        preferred = [site for site in allowed if (site in design) == closes]
        site = rng.choice(preferred or allowed)
        design ^= {site}
        seen.add(design)
        times.append(marks.nth(site).evaluate(TIME_A_CLICK))
        if number % 5 == 4:
            estimate = headline_cost(page)
            expect(page.locator("#state")).to_have_text("final")
            errors.append(100 * (estimate / headline_cost(page) - 1))
        else:
            page.wait_for_timeout(800)
    return name, f"{statistics.median(times):,.0f}", f"{max(times):,.0f}", target, f"{max(errors, key=abs):+.2f}%"


def map_rows(page: Page) -> list[Row]:
    expect(page.locator("#state")).to_have_text("final")
    page.reload()
    expect(page.locator(".label.main").first).to_be_visible()
    opening = page.evaluate("performance.now()")
    rows: list[Row] = [("Open the page", f"{opening:,.0f}")]
    for name, keys in (
        ("Zoom one step", "+++++---"),
        ("Move one step", ["ArrowLeft", "ArrowUp", "ArrowRight", "ArrowDown"]),
    ):
        rows.append((f"{name}, at worst", f"{max(page.evaluate(TIME_A_KEY, key) for key in keys):,.0f}"))
    return rows


def main(browser: Browser, folder: Path) -> None:
    medium = generate(folder / "5000", sites=100, customers=5_000)
    large = generate(folder / "20000", sites=100, customers=20_000)
    rows = []
    for name, network, target in (
        ("demo", "demo", "300"),
        ("100 sites, 5,000 customers", str(medium), "2,000"),
        ("demo-chain", "demo-chain", "–"),
    ):
        with page_with_design(browser, network, folder, seconds=5) as page:
            rows.append(click_row(page, name, target))
    with page_with_design(browser, str(large), folder, seconds=5) as page:
        map_times = map_rows(page)
        rows.append(click_row(page, "100 sites, 20,000 customers", "–"))
    publish(
        "The page",
        f"Milliseconds from a click on a site until the new cost is painted, over {CLICKS} clicks that each make "
        "a new design. Most come while the one before is being refined. The browser shares the server's cores. "
        "The last column is the largest difference between an estimate and its final figure, of every fifth click.",
        table(("Network", "Median", "Worst", "Target", "Estimate against final"), rows),
        "The map of 20,000 customers, in milliseconds until it is painted.",
        table(("Action", "Milliseconds"), map_times),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        main(playwright.chromium.launch(executable_path=shutil.which("chromium")), Path(scratch))

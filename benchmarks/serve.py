"""`dctwin serve` in headless Chromium: from a click to the new cost, and the map of many customers."""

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
from common import ROOT, measure, publish, table
from playwright.sync_api import Browser, Page, expect, sync_playwright

CLICKS = 20
CLICK = """async (mark) => {
  const figure = () => document.querySelector("#headline strong").textContent;
  const before = figure(), started = performance.now();
  mark.click();
  const updating = () => document.querySelector("#state").textContent === "updating";
  while (figure() === before || updating()) await new Promise(requestAnimationFrame);
  await new Promise(requestAnimationFrame);
  return performance.now() - started;
}"""
KEY = """async (key) => {
  const started = performance.now();
  document.querySelector(".frame").dispatchEvent(new KeyboardEvent("keydown", { key }));
  for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);
  return performance.now() - started;
}"""

expect.set_options(timeout=600_000)


@contextmanager
def designed(browser: Browser, network: str, folder: Path, seconds: int) -> Iterator[Page]:
    """With a design that a search found, and that as today's."""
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


def figure(page: Page) -> float:
    return float(
        "".join(sign for sign in page.inner_text("#headline strong").partition("±")[0] if sign in "0123456789.")
    )


def click_row(page: Page, name: str, target: str) -> tuple[object, ...]:
    """Sites close and open in turn. Each design is new, and the next comes while it is being refined."""
    times = []
    errors = []
    rng = random.Random(0)
    marks = page.locator(".marks .mark:not(.supplier)")
    design = frozenset(np.flatnonzero(marks.evaluate_all("all => all.map(one => one.matches('.open'))")).tolist())
    seen = {design}
    count = marks.count()
    for number in range(CLICKS):
        able = [at for at in range(count) if design ^ {at} not in seen and design != {at}]
        site = rng.choice([at for at in able if (at in design) == (number % 2 == 0)] or able)
        seen.add(design := design ^ {site})
        times.append(marks.nth(site).evaluate(CLICK))
        if number % 5 == 4:
            estimate = figure(page)
            expect(page.locator("#state")).to_have_text("final")
            errors.append(100 * (estimate / figure(page) - 1))
        else:
            page.wait_for_timeout(800)
    return name, f"{statistics.median(times):,.0f}", f"{max(times):,.0f}", target, f"{max(errors, key=abs):+.2f}%"


def map_rows(page: Page) -> list[tuple[object, ...]]:
    expect(page.locator("#state")).to_have_text("final")
    page.reload()
    expect(page.locator(".label.main").first).to_be_visible()
    opening = page.evaluate("performance.now()")
    rows: list[tuple[object, ...]] = [("Open the page", f"{opening:,.0f}")]
    for name, keys in (
        ("Zoom one step", "+++++---"),
        ("Move one step", ["ArrowLeft", "ArrowUp", "ArrowRight", "ArrowDown"]),
    ):
        rows.append((f"{name}, at worst", f"{max(page.evaluate(KEY, key) for key in keys):,.0f}"))
    return rows


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        folder = Path(scratch)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for customers in (5_000, 20_000):
            measure(
                ROOT / "cli.py", "generate", "--sites", 100, "--customers", customers, "--out", folder / str(customers)
            )
        rows = []
        for name, network, target in (
            ("demo", "demo", "300"),
            ("100 sites, 5,000 customers", str(folder / "5000"), "2,000"),
            ("demo-chain", "demo-chain", "–"),
            ("100 sites, 20,000 customers", str(folder / "20000"), "–"),
        ):
            with designed(browser, network, folder, 5) as page:
                many = map_rows(page) if "20,000" in name else []
                rows.append(click_row(page, name, target))
        publish(
            "The page",
            f"Milliseconds from a click on a site until the new cost is painted, over {CLICKS} clicks that each make "
            "a new design. Most come while the one before is being refined. The browser shares the server's cores. "
            "The last column is the largest difference between an estimate and its final figure, of every fifth click.",
            table(("Network", "Median", "Worst", "Target", "Estimate against final"), rows),
            "The map of 20,000 customers, in milliseconds until it is painted.",
            table(("Action", "Milliseconds"), many),
        )

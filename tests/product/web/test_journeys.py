"""Whole journeys in Chromium, with no console error and no request to anywhere else."""

from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect
from served import CUSTOMERS, FILES, SITES, arguments_of, folder_of, served

expect.set_options(timeout=120_000)


@pytest.fixture
def visiting(browser):
    @contextmanager
    def visit(network=None):
        with served(network) as client:
            page, requests, faults = browser.new_page(viewport={"width": 1366, "height": 800}), [], []
            page.on("request", lambda request: requests.append(request.url))
            page.on("console", lambda message: faults.append(message.text))
            page.on("pageerror", lambda fault: faults.append(fault))
            page.on("dialog", lambda asked: asked.accept() if asked.type == "confirm" else faults.append(asked.message))
            try:
                page.goto(client.address)
                yield page
                assert page.locator("b, script").count() == 1
            finally:
                page.close()
            assert faults == []
            assert [url for url in requests if not url.startswith(f"http://127.0.0.1:{client.port}/")] == []

    return visit


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def final_figure(page, but=None):
    if but:
        expect(page.locator("#headline strong")).not_to_have_text(but)
    expect(page.locator("#state")).to_have_text("final")
    return page.inner_text("#headline strong")


def test_the_demo_is_searched_reloaded_stopped_and_reported(visiting, run):
    with visiting() as page:
        expect(page.locator(".marks .mark")).to_have_count(30)
        page.locator("summary", has_text="Search").click()
        page.get_by_label("Stall").fill("1000000")
        button(page, "Optimise").click()
        expect(page.locator("#state")).to_contain_text("best so far")
        page.reload()
        expect(page.locator("#progress")).to_contain_text("Optimising")
        expect(page.locator(".marks .mark.open").first).to_be_visible()
        button(page, "Stop and keep the best").click()
        figure = final_figure(page)
        assert figure in run(*arguments_of(page.inner_text("#priced code"))).stdout
        with page.expect_download(timeout=120_000) as download:
            button(page, "Download the report").click()
        assert figure in Path(download.value.path()).read_text(encoding="utf-8")


def test_an_upload_is_mended_optimised_clicked_kept_and_found_again(visiting):
    sites = SITES.replace("Paris", "<script>alert(1)</script>").replace("Lyon", '"<b>""Lyon"')
    folder_of(FILES | {"sites.csv": sites, "customers.csv": CUSTOMERS.replace("50,", "lots,")})
    bad, good = sorted(Path("net").resolve().iterdir()), Path(folder_of({"customers.csv": CUSTOMERS}, "good")).resolve()
    with visiting() as page:
        button(page, "Data").click()
        page.set_input_files("#upload", bad)
        expect(page.locator("#faults")).to_contain_text("customers.csv, row 3")
        page.set_input_files("#upload", good / "customers.csv")
        expect(page.locator("#under")).to_contain_text("The network is usable: 3 sites")
        button(page, "Design").click()
        page.locator("summary", has_text="Today, and what if").click()
        page.get_by_label("Growth").fill("much")
        button(page, "Optimise").click()
        expect(page.locator("#refusal")).to_contain_text("it cannot be 'much'")
        page.get_by_label("Growth").fill("0.1")
        button(page, "Optimise").click()
        best = final_figure(page)
        button(page, "Take as today's").click()
        page.locator('.marks [aria-label^="<script>alert(1)</script>"]').click()
        clicked = final_figure(page, but=best)
        expect(page.locator("#tiles")).to_contain_text("% above")
        page.locator('.marks [aria-label^="Lille"]').click(modifiers=["Shift"])
        expect(page.get_by_label("Pin Lille")).not_to_have_value("")
        expect(page.locator(".marks .pinned")).to_have_count(1)
        page.locator(".frame").click(position={"x": 430, "y": 280})
        page.get_by_label("Name").fill("Middle")
        assert 44 < float(page.get_by_label("Latitude").input_value()) < 50
        button(page, "Add and open").click()
        final_figure(page, but=clicked)
        expect(page.locator(".label.main", has_text="Middle")).to_be_visible()
        button(page, "Undo").click()
        expect(page.locator("#headline strong")).to_have_text(clicked)
        button(page, "Scenarios").click()
        page.get_by_label("Name of the scenario").fill("<b>Mine")
        button(page, "Save as a scenario").click()
        expect(page.locator("#kept")).to_contain_text(clicked)
    with visiting() as page:
        button(page, "Data").click()
        button(page, "demo-chain").click()
        button(page, "Scenarios").click()
        expect(page.locator("#kept")).to_contain_text(clicked)
        button(page, "Open <b>Mine").click()
        expect(page.locator("#headline strong")).to_have_text(clicked)
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_every_step_works_by_keyboard(visiting):
    def reach(control, *keys):
        """By the Tab key alone."""
        expect(control).to_be_visible()
        order = (
            "target => target === document.activeElement ? 0 : target.compareDocumentPosition(document.activeElement)"
        )
        for _ in range(200):
            if not (position := control.evaluate(order)):
                break
            page.keyboard.press("Shift+Tab" if position == 4 else "Tab")
        expect(control).to_be_focused(timeout=1000)
        for key in keys:
            page.keyboard.press(key)

    with visiting(folder_of(FILES)) as page:
        reach(page.get_by_label("Open Paris"), "Space")
        first = final_figure(page)
        expect(page.get_by_label("Open Paris")).to_be_focused()
        reach(page.get_by_label("Pin Lyon"), "ArrowDown")
        second = final_figure(page, but=first)
        reach(button(page, "Add a candidate"), "Enter", *"New", "Tab", *"44", "Tab", "6", "Enter")
        final_figure(page, but=second)
        page.keyboard.press("Control+z")
        expect(page.locator("#headline strong")).to_have_text(second)
        reach(button(page, "Stress"), "Enter")
        reach(page.get_by_label("Sites", exact=True), "Home")
        reach(button(page, "Add the event"), "Enter")
        expect(page.locator("#event-list")).to_contain_text("sites Paris")
        reach(page.locator("summary", has_text="The run"), "Enter", "Tab", "5", "Enter")
        reach(button(page, "Replay"), "Enter")
        reach(page.get_by_role("slider"), "ArrowRight", "ArrowRight")
        expect(page.locator("#player label")).to_have_text("Period 3 of 5")
        expect(page.locator(".marks .down")).to_have_attribute("aria-label", "Paris: Down")
        reach(button(page, "Play or pause"), "Enter")
        expect(page.locator("#player label")).to_have_text("Period 5 of 5")
        expect(page.locator(".marks .down")).to_have_count(0)
        reach(button(page, "Run the standard battery"), "Enter")
        expect(page.locator("#battered")).to_contain_text("The worst shock is")
        reach(button(page, "Scenarios"), "Enter")
        reach(page.get_by_label("Name of the scenario"), "a", "Enter")
        reach(button(page, "Delete a"), "Enter")
        expect(page.locator("#kept")).to_have_count(0)

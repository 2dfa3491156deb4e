"""What a reader sees of a report before scrolling, as Chromium lays it out."""

import shutil

import pytest
import toy

import ceattle_py as ct
from ceattle_py.report import contents, html, tables
from ceattle_py.report.sources import advices_of

pytestmark = pytest.mark.long
DESKTOP, PHONE = {"width": 1280, "height": 800}, {"width": 375, "height": 740}


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


def opened(browser, assessment, viewport):
    head = contents.Contents(
        "Assessment", advices_of(assessment), [], {}, tables.advice_tables(assessment), assessment=assessment
    )
    page = browser.new_page(viewport=viewport)
    page.set_content(html.render(head))
    return page


def bottom(element):
    box = element.bounding_box()
    return box["y"] + box["height"]


def test_a_desktop_shows_every_stocks_advice_at_once(browser, assessment):
    page = opened(browser, assessment, DESKTOP)
    stocks = page.locator(".stock").all()
    assert len(stocks) == 2 and bottom(page.locator("#summary")) < DESKTOP["height"]
    for stock in stocks:
        for words in ("for 2021", "multispecies mode", "OFL", "over B0", "Overfished", "Catch in 2020", "females"):
            assert words in stock.inner_text()
        assert stock.locator("img").evaluate("image => image.naturalWidth") > 0


def test_a_phone_shows_the_banner_and_the_first_advice_with_no_sideways_scroll(browser, assessment):
    page = opened(browser, assessment, PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert bottom(page.locator(".stock .headline").first) < PHONE["height"]


def test_the_banner_is_green_only_for_a_sound_assessment(browser, single):
    for fit, words, green in ((single, "No warnings", True), (toy.overfished(single), "Depleted (fish)", False)):
        banner = opened(browser, ct.Assessment({"single": ct.advise(fit)}), DESKTOP).locator(".banner")
        colour = banner.evaluate("banner => getComputedStyle(banner).borderLeftColor")
        red, more_green, _ = map(int, colour.removeprefix("rgb(").removesuffix(")").split(","))
        assert words in banner.inner_text() and (more_green > red) == green

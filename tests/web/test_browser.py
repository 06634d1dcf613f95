import shutil
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright

HOME = "http://town.example/"


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium")):
        pytest.skip("needs chromium")
    with sync_playwright() as playwright:
        unresolved = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(executable_path=program, args=[unresolved])


@pytest.fixture
def page(browser, site):
    with browser.new_context(base_url=site.url) as context:
        yield context.new_page()


def test_from_a_search_to_a_diff(page):
    page.goto("/")
    expect(page.get_by_label("Query")).to_be_focused()
    page.keyboard.type('"parking lot"\n')
    expect(page.locator("mark")).to_have_text("parking lot")
    page.get_by_label("2006: 1 of").click()
    expect(page.locator(".hits")).to_contain_text("will never be")
    page.get_by_role("link", name="All versions").click()
    page.get_by_role("button", name="Compare the two chosen").press("Enter")
    expect(page.locator("del").first).to_have_text("never")
    expect(page.locator("del").first).to_have_css("text-decoration-line", "line-through")
    page.goto(page.url)
    expect(page.locator("ins")).to_have_text("soon")


@pytest.mark.parametrize(
    "view",
    ["/?q=markup&", "/changes?q=markup&", "/history?", "/version?", "/version?view=blame&", "/diff?", "/?q=(%s&"],
)
def test_markup_stays_text_and_fits_a_phone(page, site, view):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{view.replace('%s', quote(site.markup))}id={quote(site.markup)}")
    expect(page.locator("main")).to_contain_text(site.markup)
    assert page.locator("script, main img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_capture_has_its_styles_and_images_and_links(page):
    page.goto(f"/version?id={HOME}&at=2005&view=capture")
    frame = page.frame_locator("iframe")
    expect(frame.locator("p")).to_have_css("color", "rgb(1, 2, 3)")
    assert frame.locator("img").bounding_box()["width"] == 7
    frame.get_by_text("News").click()
    expect(frame.locator("p")).to_have_text("Nothing happened.")


def test_a_capture_runs_no_script_and_stays_in_the_archive(page, site, outside):
    for flag in ("id_", ""):
        page.goto(f"/web/2005{flag}/{HOME}restless?a=b%20c")
        page.wait_for_timeout(300)
        expect(page.locator("#state")).to_have_text("calm")
        assert outside.asked == []
    page.click("#out")
    expect(page.locator("h1")).to_have_text("Not in the archive")
    assert page.url.startswith(site.url)
    assert outside.asked == []

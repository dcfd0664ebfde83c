"""The viewer in a real browser, on local files only."""

import io
import shutil
from base64 import b64decode
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from restore_cli.report.page import page
from restore_cli.report.viewer import Layer, viewer

CHROMIUM = shutil.which("chromium")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no chromium on PATH")


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=CHROMIUM)
        yield launched
        launched.close()


@pytest.fixture
def visit(browser):
    """Opens a report; afterwards the console must be empty, and nothing else requested."""
    context = browser.new_context(viewport={"width": 900, "height": 800}, has_touch=True)
    tab, complaints, requests = context.new_page(), [], []
    tab.on("console", lambda message: complaints.append(message.text))
    tab.on("pageerror", complaints.append)
    tab.on("request", lambda request: requests.append(request.url))

    def opened(path):
        tab.goto(Path(path).resolve().as_uri())
        tab.wait_for_selector("#readout:not(:empty)")
        return tab

    yield opened
    context.close()
    assert complaints == []
    assert len([url for url in requests if not url.startswith("data:")]) == 1


def shown(tab):
    """The canvas as grey levels, NaN where nothing is drawn."""
    url = tab.locator("canvas").evaluate("canvas => canvas.toDataURL()")
    pixels = np.asarray(Image.open(io.BytesIO(b64decode(url.split(",")[1]))).convert("RGBA"))
    return np.where(pixels[..., 3] == 255, pixels[..., 0], np.nan)


def split(tab):
    return int(tab.get_by_role("slider").get_attribute("aria-valuenow"))


def point(tab, share):
    box = tab.locator("#stage").bounding_box()
    return {"x": box["x"] + share * box["width"], "y": box["y"] + box["height"] / 2}


def drag(tab, start, end):
    tab.mouse.move(**point(tab, start))
    tab.mouse.down()
    tab.mouse.move(**point(tab, end), steps=2)
    tab.mouse.up()


def touch(tab, before, after):
    """Move one finger or two, whose places are shares of the viewer's width."""
    session = tab.context.new_cdp_session(tab)
    for kind, shares in (("touchStart", before), ("touchMove", after), ("touchEnd", ())):
        fingers = [point(tab, share) | {"id": n} for n, share in enumerate(shares)]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})


def levels(pixels):
    return set(np.unique(pixels[np.isfinite(pixels)]).astype(int))


def test_the_divider_and_the_zoom_of_a_real_report(restore, square, visit):
    restore("denoise square.png --lambda 3 -o out.png --report report.html")
    tab = visit("report.html")

    drag(tab, 0.5, 0.99)
    assert split(tab) == 99
    assert levels(shown(tab)) == levels(square)
    tab.keyboard.press("Home")
    assert levels(shown(tab)) == levels(np.asarray(Image.open("out.png")))
    tab.keyboard.press("ArrowRight")
    assert split(tab) == 2
    touch(tab, [0.02], [0.7])
    assert split(tab) == 70

    tab.get_by_role("slider").press("End")
    for _ in range(4):
        tab.click("#zoom-in")
    assert tab.inner_text("#readout").endswith("6400%")
    zoomed = shown(tab)
    steps = np.flatnonzero(np.diff(zoomed[0]))
    assert set(np.diff(steps) % 64) == {0}
    drag(tab, 0.5, 0.5 - 64 / zoomed.shape[1])
    np.testing.assert_array_equal(shown(tab)[:, :-64], zoomed[:, 64:])

    tab.click("#fit")
    fitted = tab.inner_text("#readout").split()[-1]
    touch(tab, [0.4, 0.6], [0.2, 0.8])
    assert int(tab.inner_text("#readout").split()[-1][:-1]) > 2 * int(fitted[:-1])


def test_a_detail_of_a_large_picture_shows_its_true_pixels(tmp_path, rng, visit):
    pixels = (200 * rng.integers(2, size=(2400, 2400))).astype(np.uint8)
    layers = [Layer("</select><script>x", Image.fromarray(pixels))] * 2
    (tmp_path / "large.html").write_text(page("", "", "", viewer(layers, [])), "utf-8")
    tab = visit(tmp_path / "large.html")
    assert tab.inner_text("#left option") == layers[0].label

    tab.click("text=Detail 2")
    tab.locator("canvas").press("+")
    tab.locator("canvas").press("+")
    assert tab.inner_text("#readout").startswith("true pixels")
    assert levels(shown(tab)) == {0, 200}

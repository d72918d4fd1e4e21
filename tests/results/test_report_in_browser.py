"""The report in a real browser: wide, narrow and on paper."""

import shutil

import numpy as np
import pytest
from helpers import quiet

import capture_models as cm

OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"
# The width of A4 within the page's margins, in a browser's pixels.
PAPER = 657


@pytest.mark.slow
def test_a_report_in_chromium(tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    hare, label = cm.datasets.load("hare"), "<img src=x onerror=alert(1)>" + "wide" * 12
    data = cm.CaptureHistories(hare.histories, hare.freq, {"site": np.resize([label, "b"], 33)})
    with quiet():
        models = cm.fit_all("closed", data, p=["~1", "~site", "~time + b"], seed=1, workers=1)
    address = models.report(tmp_path / "report.html", title=label).as_uri()

    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page, requests, complaints = browser.new_context(offline=True).new_page(), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(address)
        assert [url for url in requests if not url.startswith("data:")] == [address]
        assert not complaints
        assert page.inner_text("h1") == label
        assert all(doubt in page.inner_text("#answer") for doubt in models.warnings)
        loaded = page.evaluate("[...document.images].map(x => x.naturalWidth > 0)")
        assert len(loaded) >= 4 and all(loaded)
        for width, medium in ((1400, "screen"), (360, "screen"), (PAPER, "print")):
            page.emulate_media(media=medium)
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate(OVERFLOW) == 0, (width, medium)
        assert page.pdf(format="A4").count(b"/Subtype /Image") >= len(loaded)
        browser.close()

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.conftest import unavailable

expect.set_options(timeout=30_000)


@pytest.fixture
def page():
    names = ("chromium", "chromium-browser", "google-chrome")
    browser_path = os.environ.get("CASHOUT_TEST_BROWSER") or next(filter(None, map(shutil.which, names)), None)
    if not browser_path:
        unavailable("needs Chromium on PATH, or CASHOUT_TEST_BROWSER")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path, args=quiet)
        page = browser.new_context(timezone_id="Asia/Tokyo").new_page()
        errors, requests = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: errors.append(message.text) if "Error:" in message.text else None)
        page.on("request", lambda request: requests.append(request.url))
        yield page
    assert errors == []
    assert all(url.startswith(("http://127.0.0.1:", "data:")) for url in requests)

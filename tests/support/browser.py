"""A real browser for tests: the Chromium on PATH, driven by Playwright."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_QUIET = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-domain-reliability",
    "--disable-sync",
    "--no-pings",
    # Only loopback resolves, so neither the browser nor a page can reach another host by name.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
)


@contextmanager
def chromium_page(width=1280, height=800):
    """A page in headless Chromium. Without Chromium the test is skipped, or fails in CI."""
    executable = next(filter(None, map(shutil.which, _NAMES)), None)
    if not executable:
        if os.environ.get("CI"):
            pytest.fail("Chromium must be on PATH in CI")
        pytest.skip("Chromium is not on PATH, so there is no browser to test in")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=_QUIET)
        try:
            yield browser.new_context(viewport={"width": width, "height": height}).new_page()
        finally:
            browser.close()

from urllib.parse import quote

import pytest

from support import sample_versions
from support.browser import chromium_page


@pytest.fixture(scope="session")
def shoppers(tmp_path_factory):
    return sample_versions.made(tmp_path_factory, sample_versions.shoppers)


@pytest.fixture(scope="session")
def toothpaste(tmp_path_factory):
    return sample_versions.made(tmp_path_factory, sample_versions.toothpaste)


@pytest.fixture(scope="session")
def daily(tmp_path_factory):
    return sample_versions.made(tmp_path_factory, sample_versions.daily_customers)


@pytest.fixture(scope="module")
def browser():
    with chromium_page() as page:
        yield page.context


@pytest.fixture
def complaints():
    return []


@pytest.fixture
def visit(browser, complaints):
    """Opens a version's report. The test fails on any console error, dialog or request for something else."""
    page = browser.new_page()
    page.set_default_timeout(20_000)
    page.on("console", lambda message: message.type in ("error", "warning") and complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("dialog", lambda dialog: (complaints.append("a dialog"), dialog.dismiss()))
    page.on("request", lambda request: request.is_navigation_request() or complaints.append(request.url))

    def visit(version, study=None, category=None):
        page.goto((version.folder / "report.html").as_uri() + (f"#{study}/{quote(category, safe='')}" if study else ""))
        if study:
            page.locator("#category h1").get_by_text(category, exact=True).wait_for()
        return page

    yield visit
    page.close()
    assert complaints == []

"""A browser's tabs on the page of the `service` that each file provides."""

import pytest
from playwright.sync_api import expect

from tests.harness.browser import chromium, open_tab, sign_in

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def stranger(browser, service):
    """A tab that has not signed in. It may ask only the service, with no token in a URL."""
    requests = []
    with open_tab(browser) as tab:
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(service.url)
        yield tab
    assert all(url.startswith(service.url) for url in requests)
    assert not any(service.read_only_token in url for url in requests)


@pytest.fixture
def tab(stranger, service):
    sign_in(stranger, service.read_only_token)
    expect(stranger.locator("#board")).to_be_visible()
    return stranger

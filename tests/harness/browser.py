"""A headless Chromium, from the system's own package."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

NAMES = ("chromium", "chromium-browser", "google-chrome")
OFFLINE = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


@contextmanager
def chromium():
    path = next(filter(None, map(shutil.which, NAMES)), None)
    assert path, "these tests need Chromium on PATH (Debian: apt-get install chromium)"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=OFFLINE)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def open_tab(browser, width=1400, height=900, **options):
    """A tab with its own storage. A script's error, an alert or a refused asset fails the test."""
    context = browser.new_context(viewport={"width": width, "height": height}, **options)
    context.set_default_timeout(60_000)
    tab = context.new_page()
    mishaps = []
    tab.on("pageerror", lambda error: mishaps.append(str(error)))
    tab.on("dialog", lambda dialog: (mishaps.append(dialog.message), dialog.dismiss()))
    tab.on("console", lambda said: "Content Security" in said.text and mishaps.append(said.text))
    try:
        yield tab
    finally:
        context.close()
    assert not mishaps


def sign_in(tab, token):
    tab.get_by_label("Token").fill(token)
    tab.get_by_role("button", name="Sign in").click()

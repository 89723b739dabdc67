"""The built book, served on loopback, and a headless browser that may reach nothing else."""

import runpy
import threading
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).resolve().parents[2]

expect.set_options(timeout=30_000)


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        """Leave out the log of requests: the browser reports those that fail."""


@pytest.fixture(scope="session")
def site():
    folder = ROOT / "_build" / "html"
    assert (folder / "index.html").exists(), "build the book first: make book"
    return folder


@pytest.fixture(scope="session")
def article(site):
    """Parse the article of a page, such as "book/primer.html"."""
    return cache(
        lambda path: BeautifulSoup((site / path).read_text("utf-8"), "html.parser").article
    )


@pytest.fixture(scope="session")
def origin(site):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="session")
def browser():
    launch = runpy.run_path(ROOT / "book/_ext/pdf.py")["launch"]
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def visit(browser, origin):
    """Open a page. An external request or a console error, then or later, fails the test."""
    errors = []

    def refuse(route):
        errors.append(f"external request: {route.request.url}")
        route.abort()

    def record(message):
        if message.type == "error":
            errors.append(f"console: {message.text} ({message.location['url']})")

    page = browser.new_page()
    page.set_default_timeout(60_000)
    page.route(lambda url: not url.startswith(origin), refuse)
    page.on("console", record)
    page.on("pageerror", lambda error: errors.append(f"script: {error}"))

    def open_page(path, width=1280):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(origin + path)
        page.wait_for_selector("main")
        page.evaluate("msdFitted")
        return page

    yield open_page
    page.close()
    assert errors == []

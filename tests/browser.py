"""A page in the system's Chromium."""

from contextlib import contextmanager

from tests import needs


@contextmanager
def opened(path):
    """On leaving, the page must have logged nothing, asked for nothing, and fit a laptop's and a phone's width."""
    from playwright.sync_api import sync_playwright

    chromium = needs.program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        page, noise = playwright.chromium.launch(executable_path=chromium).new_page(), []
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda event: noise.append(event))
        page.on("request", lambda request: request.url == path.as_uri() or noise.append(request.url))
        page.goto(path.as_uri())
        yield page
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        for width in (1280, 390):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert (noise, page.locator("script").count()) == ([], 0)

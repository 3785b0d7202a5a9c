"""Opening a report in the `browser` of `conftest.py`."""


def opened(browser, path, width=1100, **options):
    """The page, and a list that gains each error, dialog and request for another file."""
    page, faults = browser.new_page(viewport={"width": width, "height": 1000}, **options), []
    for event in ("pageerror", "dialog", "console"):
        page.on(event, lambda fault: faults.append(fault))
    page.on(
        "request", lambda r: r.url == path.as_uri() or r.url.startswith("data:") or faults.append(r)
    )
    page.goto(path.as_uri())
    return page, faults

"""Make the README's picture from the simulated card.

Run ``python -m tools.screenshot``; it needs ``chromium`` on PATH.
"""

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

from breathscore import cli
from tools.measure import ROOT

WIDTH_PX, HEIGHT_PX = 1280, 1140
NO_NETWORK = [
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@contextmanager
def chromium() -> Iterator[Browser]:
    """Start the system's Chromium for pages on disk, with no network."""
    program = shutil.which("chromium")
    if program is None:
        raise SystemExit("chromium is not on PATH")
    with sync_playwright() as driver:
        with driver.chromium.launch(
            executable_path=program, args=NO_NETWORK
        ) as browser:
            yield browser


def photograph(browser: Browser, page_file: Path, picture: Path) -> None:
    """Save a picture of a night's page, zoomed in on its first apnea."""
    with browser.new_page(
        viewport={"width": WIDTH_PX, "height": HEIGHT_PX}, offline=True
    ) as page:
        page.goto(page_file.as_uri())
        page.locator("#events tbody tr", has_text="apnea").first.click()
        page.mouse.move(0, 0)
        page.evaluate("scrollTo(0, 0)")
        page.evaluate("() => new Promise(requestAnimationFrame)")
        page.screenshot(path=picture)


def main() -> None:
    """Score the card, and photograph its first night."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "picture", nargs="?", type=Path, default=ROOT / "docs" / "page.png"
    )
    picture = parser.parse_args().picture
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        card = ROOT / "sample_data" / "card"
        if cli.main(["night", str(card), "-o", folder]):
            raise SystemExit("the sample card could not be scored")
        photograph(browser, min(Path(folder).glob("[0-9]*.html")), picture)
    print(f"Wrote {picture}")


if __name__ == "__main__":
    main()

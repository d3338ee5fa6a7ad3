"""Make the manual's pictures from sample_data/.

Run ``python -m tools.screenshot``; it needs ``chromium`` on PATH.
"""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

import breathscore
import cpap_measurements
from breathscore import cli
from tools.measure import ROOT

SAMPLES, DOCS = ROOT / "sample_data", ROOT / "docs"
WIDTH_PX = 1280
PLOTTED_S = (60, 360)
# Each command's words, its page, the event to zoom in on, and the height.
PAGES = {
    "night": ("card", "index.html", "", 1000),
    "study": (
        "study.edf --stages study.stages.csv --reference study.truth.csv",
        "study.html", "apnea", 1250,
    ),
    "infant": (
        "infant_pause.wav --age-months 2", "infant_pause.html", "", 900,
    ),
}
# Pictures of pages in use: the command, its page, a list and keys to press.
IN_USE = {
    "review": ("study", "study.html", "deepest", "n"),
    "pages": ("night", "2026-01-06.html", "all", "n"),
}
IN_USE_HEIGHT_PX = 930
NO_NETWORK = [
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]
QUICK = [
    # An emulated graphics card draws these pages more slowly than none.
    "--disable-gpu",
    "--disable-software-rasterizer",
    # Pages that share a process share the scripts that it has compiled.
    "--process-per-site",
]


def main() -> None:
    """Draw the plots, and photograph a page of each other kind."""
    with tempfile.TemporaryDirectory() as name, chdir(SAMPLES):
        folder = Path(name)
        cpap_measurements.main(
            ["patient_apneas.txt", "--plot", "-o", name, "--log", f"{name}/l"]
        )
        shutil.copy(folder / "patient_apneas.png", DOCS / "venturi.png")
        study = breathscore.score_study("study.edf", stages="study.stages.csv")
        breathscore.plot(study, *PLOTTED_S).savefig(DOCS / "plot.png")
        with chromium() as browser:
            for kind, (words, page, event, height_px) in PAGES.items():
                if cli.main([kind, *words.split(), "-o", str(folder / kind)]):
                    raise SystemExit(f"the {kind} sample could not be scored")
                picture = photograph(
                    browser, folder / kind / page, event, height_px
                )
                (DOCS / f"{kind}.png").write_bytes(picture)
            for name, (kind, page, listed, keys) in IN_USE.items():
                picture = photograph_in_use(
                    browser, folder / kind / page, listed, keys
                )
                (DOCS / f"{name}.png").write_bytes(picture)


def find_chromium() -> str | None:
    """Return Chromium's path; its build without a window starts faster."""
    return shutil.which("chromium-headless-shell") or shutil.which("chromium")


@contextmanager
def chromium() -> Iterator[Browser]:
    """Start the system's Chromium for pages on disk, with no network."""
    program = find_chromium()
    if program is None:
        raise SystemExit("chromium is not on PATH")
    with sync_playwright() as driver:
        with driver.chromium.launch(
            executable_path=program, args=NO_NETWORK + QUICK
        ) as browser:
            yield browser


@contextmanager
def opened_page(
    browser: Browser, page_file: Path, height_px: int
) -> Iterator[Page]:
    """Open a page on disk, and wait until it is drawn."""
    with browser.new_page(
        viewport={"width": WIDTH_PX, "height": height_px}, offline=True
    ) as page:
        page.goto(page_file.as_uri())
        page.wait_for_selector("body[data-ready]")
        yield page


def photograph(
    browser: Browser, page_file: Path, event: str, height_px: int
) -> bytes:
    """Return a PNG of a page, zoomed in on the first event of a kind."""
    with opened_page(browser, page_file, height_px) as page:
        if event:
            page.locator("#events tbody tr", has_text=event).first.click()
        page.mouse.move(0, 0)
        page.evaluate("scrollTo(0, 0)")
        page.evaluate("() => new Promise(requestAnimationFrame)")
        return page.screenshot()


def photograph_in_use(
    browser: Browser, page_file: Path, listed: str, keys: str
) -> bytes:
    """Return a PNG of a page after choosing a list and pressing some keys."""
    with opened_page(browser, page_file, IN_USE_HEIGHT_PX) as page:
        page.select_option("#kind", listed)
        for key in keys.split():
            page.keyboard.press(key)
        page.evaluate("() => new Promise(requestAnimationFrame)")
        return page.screenshot()


if __name__ == "__main__":
    main()

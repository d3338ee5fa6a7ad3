"""Save, load and print a review, as a reviewer would."""

from tests.browsing import press


def ahi(page):
    return page.inner_text("#live-ahi b")


def download(page, path):
    with page.expect_download() as saving:
        press(page, "s")
    saving.value.save_as(path)
    return path


def load(page, path):
    """Load a table, and return what the page says of it."""
    page.set_input_files("#load-file", path)
    page.wait_for_selector(f"#status:has-text('{path.name}')")
    return page.inner_text("#status")


def printed(page, selector="body"):
    """Return the words of some elements, as a printer would get them."""
    found = page.evaluate("""(selector) => {
        document.documentElement.classList.add("paper");
        const words = [...document.querySelectorAll(selector)]
            .filter((each) => each.checkVisibility())
            .map((each) => each.innerText);
        document.documentElement.classList.remove("paper");
        return words;
    }""", selector)
    return [" ".join(text.split()) for text in found]

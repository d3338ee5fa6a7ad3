"""Write pages, and read and use them in the browser."""

import re

from breathscore.output.pages.page import result_page
from breathscore.subjects import load_subject

PHONE = {
    "viewport": {"width": 360, "height": 740},
    "is_mobile": True,
    "has_touch": True,
}
MARKUP = "</script><img src=x onerror=alert(1)><b>é&amp;"


def report_of(kind):
    return load_subject(kind).report


def page_of(result, index=""):
    return result_page(result, report_of(result.kind), index)


def save(result, folder, name="page.html"):
    path = folder / name
    path.write_bytes(page_of(result))
    return path


def drawn(page, expression):
    """Read from the plot, once the next frame has been drawn."""
    return page.evaluate(f"""async () => {{
        await new Promise(requestAnimationFrame);
        await new Promise(requestAnimationFrame);
        return document.getElementById("chart").{expression};
    }}""")


def view(page):
    return drawn(page, "layout.xaxis.range")


def span(page):
    start, end = view(page)
    return end - start


def texts(page, selector):
    """Return the text of some elements, each on one line."""
    view(page)
    found = page.locator(selector).all_inner_texts()
    return [" ".join(text.split()) for text in found]


def rows(page):
    return texts(page, "#events tbody tr")


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)


def reload(page):
    page.reload()
    page.wait_for_selector("body[data-ready]")


def go_to(page, path):
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-ready]")


def point(page, time, label):
    """Return the pixel of a time, in a lane or just under a trace's title."""
    start, end = view(page)
    plot = page.locator("#marks").bounding_box()
    name = page.locator("#labels > div", has_text=label).first
    box = name.bounding_box()
    lane = name.get_attribute("class") == "lane"
    x = plot["x"] + (time - start) / (end - start) * plot["width"]
    return x, box["y"] + box["height"] * (0.5 if lane else 2)


def drag(page, label, start, end):
    page.mouse.move(*point(page, start, label))
    page.mouse.down()
    page.mouse.move(*point(page, end, label), steps=3)
    page.mouse.up()


def touch(page, *moments):
    """Put fingers down, move them and lift them; each moment lists them."""
    screen = page.context.new_cdp_session(page)
    kinds = ["Start", *["Move"] * (len(moments) - 1), "End"]
    for kind, fingers in zip(kinds, [*moments, []]):
        screen.send("Input.dispatchTouchEvent", {
            "type": f"touch{kind}",
            "touchPoints": [{"x": x, "y": y} for x, y in fingers],
        })


def sheets(page, paper):
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper)))

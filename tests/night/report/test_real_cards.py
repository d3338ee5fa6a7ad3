"""On the real cards, the sheet adds up and the index agrees with the pages."""

import re

import pytest

from breathscore.cli import main

CARDS = "aircurve10", "airsense10_asv", "airsense11_a", "airsense11_b"
# The index's heading for a figure, by the label of its card on a night's page.
HEADINGS = {
    "Usage": "usage_h", "Machine's AHI": "device_ahi", "Our AHI": "ahi",
    "95% leak": "leak_p95_l_min", "95% pressure in": "set_pressure_p95_cmh2o",
    "95% pressure out": "epap_p95_cmh2o",
    "95% flow limitation": "flow_limitation_p95",
}
SUMS = {
    "Machine's AHI, per hour": ("All apneas", "Hypopneas"),
    "All apneas": (
        "Obstructive apneas", "Central apneas", "Apneas of unknown type",
    ),
}
HEADLINE = re.compile(r'data-headline="([^"]+)">.*?<b>([^<]+)</b>', re.DOTALL)
# Chooses each week on record in turn, and reads the sheet.
READ_SHEETS = """() => {
    const form = document.querySelector(".dates");
    const dates = DATA.histories[0].rows.map((row) => row.date);
    const ends = dates.filter((_, n) => n % 7 === (dates.length - 1) % 7);
    return ends.map((to) => {
        form.from.value = dates[Math.max(dates.indexOf(to) - 6, 0)];
        form.to.value = to;
        form.dispatchEvent(new Event("change"));
        const lines = [...document.querySelectorAll(".sheet tbody tr")];
        return [
            lines.map((line) => [...line.cells].map((x) => x.textContent)),
            document.querySelector(".sums").textContent,
        ];
    });
}"""


@pytest.fixture(scope="module", params=CARDS)
def folder(request, real_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    card = real_data / "resmed" / request.param
    assert main(["night", str(card), "-o", str(folder), "-j", "1"]) == 0
    return folder


def tenths(cell):
    return 0 if cell == "-" else round(10 * float(cell.split()[0]))


def test_the_sheets_lines_sum(visit, folder):
    page = visit(folder / "index.html")
    page.add_style_tag(content=".trends { display: none }")  # they are slow
    sheets = page.evaluate(READ_SHEETS)
    assert len(sheets) > 1
    for lines, note in sheets:
        gaps = []
        for column in range(1, len(lines[0])):
            cells = {line[0]: line[column] for line in lines}
            for total, parts in SUMS.items():
                added = sum(tenths(cells.get(part, "-")) for part in parts)
                gaps.append(abs(tenths(cells.get(total, "-")) - added))
        assert max(gaps) <= 2
        said = re.findall(r"Rounding leaves up to 0\.(\d)", note)
        assert said == ([str(max(gaps))] if max(gaps) else [])


def test_each_row_of_the_index_equals_its_nights_page(visit, folder):
    page = visit(folder / "index.html")
    keys = page.eval_on_selector_all(
        ".nights [data-key]", "all => all.map((x) => x.dataset.key)"
    )
    rows = page.locator(".nights tbody tr:has(a)").all()
    assert len(rows) == len(list(folder.glob("*.json")))
    for row in rows:
        cells = dict(zip(keys, row.locator("th, td").all_text_contents()))
        html = (folder / f"{cells['date']}.html").read_text("utf-8")
        shown = dict(HEADLINE.findall(html.replace("&#39;", "'")))
        is_recount = "recounted from its events" in html
        assert is_recount == (row.get_attribute("class") == "recounted")
        for label, key in HEADINGS.items():
            if label in shown or cells.get(key, "-") != "-":
                assert float(shown[label]) == float(cells[key]), label

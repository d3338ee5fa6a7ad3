"""Fill the page templates, and supply the script that pages draw with."""

import functools
import importlib.util
import operator
from pathlib import Path
from typing import Any

import jinja2

from breathscore.core.version import __version__
from breathscore.output.report import Report
from breathscore.output.tables import encode
from breathscore.output.wording import figure

SCRIPT_NAME = "breathscore-plotly.js"


def plotly_script() -> bytes:
    """Read plotly.js from the installed package, without importing it."""
    package = importlib.util.find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("pages need the package plotly")
    folder = Path(package.origin).parent / "package_data"
    return (folder / "plotly.min.js").read_bytes()


def render(
    template: str, report: Report, *, shared_script: bool, **values: Any
) -> bytes:
    """Return a page that links to the shared script, or else holds it."""
    page = _environment(report.templates).get_template(template)
    script = "" if shared_script else plotly_script().decode()
    return encode(page.render(script=script, report=report, **values))


@functools.cache
def _environment(package: str) -> jinja2.Environment:
    """Set up the shared templates and a package's own; values are escaped."""
    loaders = [jinja2.PackageLoader("breathscore.output")]
    if package:
        loaders.append(jinja2.PackageLoader(package))
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(version=__version__, script_name=SCRIPT_NAME)
    environment.filters["figure"] = figure
    environment.tests["holds"] = operator.contains
    environment.policies["json.dumps_kwargs"] = {
        "allow_nan": False,
        "separators": (",", ":"),
    }
    return environment

"""A document as one HTML file that needs no network."""

import base64
from collections.abc import Mapping
from typing import Any

import jinja2

from reports.document import Document, numbered

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("reports.renderers"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()


def render_html(document: Document, explorer: Mapping[str, Any] | None = None) -> str:
    """With `explorer`, the data of the interactive front, that takes the lead figure's place."""
    return _TEMPLATES.get_template("page.html").render(
        document=numbered(document), explorer=explorer
    )

"""A document as a paginated PDF, through typst.

The document reaches the template as JSON, so typst never parses any of its text as markup.
"""

import json
import re
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path
from typing import Any

import matplotlib
import typst

from reports.document import Block, Document, Section, Table, numbered
from reports.figures.charts import FONTS

MAX_COLUMNS = 11  # a wider table continues below, with its first column repeated
_LONG_WORD = re.compile(r"(\S{16})(?=\S{5})")


def render_pdf(document: Document) -> bytes:
    document = numbered(document)
    data = {
        "title": document.title,
        "subtitle": document.subtitle,
        "footer": document.footer,
        "findings": list(document.findings),
        "warnings": list(document.warnings),
        "key_figures": [asdict(figure) for figure in document.key_figures],
        "lead": _block_data(document.lead) if document.lead else None,
        "opening": _section_data(document.opening) if document.opening else None,
        "sections": [_section_data(section) for section in document.sections],
        "fonts": FONTS,
    }
    return typst.compile(
        (files("reports.renderers") / "templates" / "report.typ").read_bytes(),
        sys_inputs={"document": json.dumps(data)},
        font_paths=typst.Fonts(font_paths=[Path(matplotlib.get_data_path()) / "fonts" / "ttf"]),
    )


def _section_data(section: Section) -> dict[str, Any]:
    return {"title": section.title, "blocks": [_block_data(block) for block in section.blocks]}


def _block_data(block: Block) -> dict[str, Any]:
    if not isinstance(block, Table):
        return {**vars(block), "kind": block.kind, "png": None}
    header, numeric, rows = block.header, block.numeric, block.rows
    parts = [
        {
            "header": [_breakable(header[column]) for column in columns],
            "numeric": [numeric[column] for column in columns],
            "rows": [[_breakable(row[column]) for column in columns] for row in rows],
        }
        for columns in _column_groups(len(header))
    ]
    return {"kind": block.kind, "label": block.label, "caption": block.caption, "parts": parts}


def _column_groups(count: int) -> list[list[int]]:
    starts = range(1, max(count, 2), MAX_COLUMNS - 1) if count else ()
    return [[0, *range(start, min(start + MAX_COLUMNS - 1, count))] for start in starts]


def _breakable(text: str) -> str:
    """Let a long ID wrap inside its cell."""
    return _LONG_WORD.sub("\\1\N{ZERO WIDTH SPACE}", text)

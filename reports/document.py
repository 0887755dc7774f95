"""A report as plain data. The HTML and PDF renderers take the same document.

Every string in it is text: no renderer reads one as markup.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

BLANK = "\N{EN DASH}"


@dataclass(frozen=True)
class Text:
    text: str
    tone: Literal["plain", "note", "warning"] = "plain"
    kind: ClassVar[str] = "text"


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]
    kind: ClassVar[str] = "bullets"


@dataclass(frozen=True)
class Facts:
    """Labelled lines, as on a data sheet."""

    items: Sequence[tuple[str, str]]
    title: str = ""
    kind: ClassVar[str] = "facts"


@dataclass(frozen=True, eq=False)
class Table:
    """A frame, shown without its index. `headings` and `formats` are keyed by column name."""

    caption: str
    frame: pd.DataFrame
    headings: Mapping[str, str] = field(default_factory=dict)
    formats: Mapping[str, str] = field(default_factory=dict)  # such as ".2f" or ".1%"
    label: str = ""  # "Table N", counted through the document, unless given
    kind: ClassVar[str] = "table"

    @property
    def header(self) -> list[str]:
        return [self.headings.get(name, str(name)) for name in self.frame.columns]

    @property
    def numeric(self) -> list[bool]:
        return [dtype.kind in "iuf" for dtype in self.frame.dtypes]

    @property
    def rows(self) -> list[list[str]]:
        specs = [self.formats.get(name, "") for name in self.frame.columns]
        return [
            [format_cell(value, spec) for value, spec in zip(row, specs, strict=True)]
            for row in self.frame.itertuples(index=False)
        ]


@dataclass(frozen=True)
class Chart:
    """A finished figure; `reports.figures.charts.chart` makes one. `name` is its file's stem."""

    name: str
    caption: str
    svg: str
    png: bytes | None = None
    label: str = ""  # "Figure N", counted through the document, unless given
    kind: ClassVar[str] = "chart"


Block = Text | Bullets | Facts | Table | Chart


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class KeyFigure:
    value: str
    meaning: str


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    findings: Sequence[str]
    sections: Sequence[Section]
    warnings: Sequence[str] = ()  # shown before everything else
    key_figures: Sequence[KeyFigure] = ()
    lead: Chart | None = None  # the figure that follows the findings
    footer: str = ""
    opening: Section | None = None  # a page before the findings, with room to sign it

    def charts(self) -> Iterator[Chart]:
        sections = filter(None, (self.opening, *self.sections))
        blocks = (block for section in sections for block in section.blocks)
        yield from (block for block in (self.lead, *blocks) if isinstance(block, Chart))


def format_cell(value: Any, spec: str = "") -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return BLANK
    if not isinstance(value, int | float | np.number):
        return str(value)
    if math.isinf(value):
        return "\N{INFINITY}" if value > 0 else "-\N{INFINITY}"
    if not spec:
        spec = ",.0f" if abs(float(value)) >= 1000 or value == int(value) else ".4g"
    return format(value, spec)


def numbered(document: Document) -> Document:
    """The document with a label on every table and figure, and without empty sections."""
    counts: Counter[str] = Counter()

    def labelled(block: Any) -> Any:
        if not isinstance(block, Table | Chart) or block.label:
            return block
        word = "Table" if isinstance(block, Table) else "Figure"
        counts[word] += 1
        return replace(block, label=f"{word} {counts[word]}")

    def with_labels(section: Section) -> Section:
        return Section(section.title, [labelled(block) for block in section.blocks])

    opening = with_labels(document.opening) if document.opening else None
    lead = labelled(document.lead)
    sections = [with_labels(section) for section in document.sections if section.blocks]
    return replace(document, opening=opening, lead=lead, sections=sections)


def percent_up(gap: float) -> str:
    """Rounded up, so that a sentence never claims more than was proved."""
    digits = 2 if gap < 0.01 else 1
    return f"{np.ceil(round(max(gap, 0.0) * 100 * 10**digits, 9)) / 10**digits:.{digits}f}%"


def share_in_words(share: float) -> str:
    if share in (0, 1):
        return "all" if share else "none"
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def rounded(estimate: float) -> str:
    """To three digits."""
    value = float(f"{estimate:.3g}")
    return f"{value / 1e6:,g} million" if abs(value) >= 1e6 else f"{value:z,g}"

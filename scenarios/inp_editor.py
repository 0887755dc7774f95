"""Changes the lines of an `.inp` file, and leaves the rest of its text as it is."""

from collections import defaultdict

from scenarios.inp import InpFile, Line, quoted, token_spans

MARK = "wdn-compare:"
# EPANET reads a file once, so an entry must follow those that it names.
_SECTION_ORDER = (
    "JUNCTIONS RESERVOIRS TANKS PIPES PUMPS VALVES STATUS CONTROLS RULES TIMES OPTIONS COORDINATES"
)


class InpEditor:
    def __init__(self, inp: InpFile) -> None:
        self.inp = inp
        self._changed: dict[int, str] = {}
        self._added: dict[str, list[str]] = defaultdict(list)

    def replace(self, line: Line, text: str) -> None:
        self._changed[line.number] = text

    def set_token(self, line: Line, position: int, value: str) -> None:
        text = self._changed.get(line.number, line.text)
        start, end = token_spans(text)[position]
        self.replace(line, text[:start] + quoted(value) + text[end:])

    def disable(self, line: Line) -> None:
        """Turn a line into a comment."""
        self.replace(line, f";{MARK} was: {line.text.strip()}")

    def add(self, section: str, *tokens: str | float, comment: str = "added") -> None:
        words = (quoted(each) if isinstance(each, str) else f"{each:.12g}" for each in tokens)
        self._added[section].append(f" {'  '.join(words)}  ;{MARK} {comment}")

    def set_keyword(self, section: str, keywords: tuple[str, ...], *tokens: str | float) -> None:
        """Put a new line of options or times in place of those that start with `keywords`."""
        for line in self.inp.entries(section):
            if line.starts_with(*keywords):
                self.disable(line)
        self.add(section, *tokens, comment="changed")

    def render(self, heading: list[str]) -> bytes:
        """The text in an encoding that EPANET reads: no UTF-16, and no byte-order mark."""
        after: dict[int, list[str]] = defaultdict(list)
        new_sections: dict[int, list[str]] = defaultdict(list)
        order = _SECTION_ORDER.split()
        for rank, section in enumerate(order):
            if section not in self._added:
                continue
            if last := self._last_line(section):
                after[last] += self._added[section]
            else:
                place = max(self._last_line(earlier) for earlier in order[:rank])
                new_sections[place] += ["", f"[{section}]", *self._added[section]]
        lines = [f";{MARK} {text}" for text in heading]
        for line in self.inp.lines:
            lines.append(self._changed.get(line.number, line.text))
            lines += after[line.number] + new_sections[line.number]
        return self._encoded("\n".join(lines).replace("\n", self.inp.text.newline))

    def _last_line(self, section: str) -> int:
        return max(
            (x.number for x in self.inp.lines if x.section == section and x.tokens), default=0
        )

    def _encoded(self, text: str) -> bytes:
        if self.inp.text.encoding in ("cp1252", "latin-1"):
            return text.encode(self.inp.text.encoding, "replace")
        return text.encode(
            "utf-8" if self.inp.ids_fit_utf8 else self.inp.toolkit_encoding, "replace"
        )

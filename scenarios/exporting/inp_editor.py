"""Changes the lines of an `.inp` file, and leaves the rest of its text as it is."""

from collections import defaultdict

from scenarios.epanet.inp import InpFile, parse_lines, token_spans, toolkit_text
from scenarios.epanet.line import Line, quoted
from scenarios.epanet.toolkit import Project

MARK = "wdn-compare:"
_NODES = ("JUNCTIONS", "RESERVOIRS", "TANKS")
_NETWORK = (*_NODES, "PIPES", "PUMPS", "VALVES")
# The sections that can be added to, in order. EPANET reads a file once, so each must follow those
# that define what it names.
_FOLLOWS = {
    "JUNCTIONS": (),
    "PIPES": _NODES,
    "VALVES": _NODES,
    "STATUS": _NETWORK,
    "CONTROLS": _NETWORK,
    "RULES": _NETWORK,
    "TIMES": (),
    "OPTIONS": (),
    "COORDINATES": _NODES,
    "TAGS": _NETWORK,
}


class InpEditor:
    def __init__(self, inp: InpFile) -> None:
        self.inp = inp
        self._changed: dict[int, str] = {}
        self._added: dict[str, list[str]] = defaultdict(list)

    def replace(self, line: Line, text: str) -> None:
        self._changed[line.number] = text

    def set_token(self, line: Line, position: int, value: str) -> None:
        """Change one word, and mark the line, unless the word already says the same."""
        old = line.tokens[position]
        if old == value:
            return
        text = self._changed.get(line.number, line.text)
        start, end = token_spans(text)[position]
        mark = f"  ;{MARK} {quoted(value)} was {quoted(old)}"
        self.replace(line, text[:start] + quoted(value) + text[end:] + mark)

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
        edits = self._edits()
        lines = [f";{MARK} {text}" for text in heading]
        lines += [edits.get(line.number, line.text) for line in self.inp.lines]
        return self._encoded("\n".join(lines).replace("\n", self.inp.text.newline))

    def open(self, further: str = "") -> Project:
        """The rendered text in the toolkit, and `further` sections. Only edits are parsed again."""
        lines = list(self.inp.toolkit_lines)
        for number, text in self._edits().items():
            edited = parse_lines(text, self.inp.lines[number - 1].section)
            lines[number - 1] = "".join(map(toolkit_text, edited))
        return self.inp.open([*lines, further])

    def _edits(self) -> dict[int, str]:
        """By line number, the text that takes a line's place, with any lines added after it."""
        after: dict[int, list[str]] = defaultdict(list)
        new_sections = []
        for section, earlier in _FOLLOWS.items():
            if section not in self._added:
                continue
            place = self.inp.block_ends.get(section, [0])[0 if section in _NODES else -1]
            if place > self._last_line(earlier):
                after[place] += self._added[section]
            else:
                new_sections += ["", f"[{section}]", *self._added[section]]
        after[self._last_line(_NETWORK)] += new_sections
        edits = dict(self._changed)
        for number, added in after.items():
            edits[number] = "\n".join([edits.get(number, self.inp.lines[number - 1].text), *added])
        return edits

    def _last_line(self, sections: tuple[str, ...]) -> int:
        return max((self.inp.block_ends.get(name, [0])[-1] for name in sections), default=0)

    def _encoded(self, text: str) -> bytes:
        if self.inp.text.is_guessed:
            return text.encode(self.inp.text.encoding, "replace")
        return text.encode(
            "utf-8" if self.inp.ids_fit_utf8 else self.inp.toolkit_encoding, "replace"
        )

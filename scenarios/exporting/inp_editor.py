"""Changes the lines of an `.inp` file, and leaves the rest of its text as it is."""

from collections import defaultdict
from itertools import groupby

from scenarios.epanet.inp import InpFile, Line, quoted, token_spans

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
    "TIMES": (),
    "OPTIONS": (),
    "COORDINATES": _NODES,
}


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
        for section, earlier in _FOLLOWS.items():
            if section not in self._added:
                continue
            place = (
                self._first_block_end(section) if section in _NODES else self._last_line(section)
            )
            if place > self._last_line(*earlier):
                after[place] += self._added[section]
            else:
                new_sections[self._last_line(*_NETWORK)] += [
                    "",
                    f"[{section}]",
                    *self._added[section],
                ]
        lines = [f";{MARK} {text}" for text in heading]
        for line in self.inp.lines:
            lines.append(self._changed.get(line.number, line.text))
            lines += after[line.number] + new_sections[line.number]
        return self._encoded("\n".join(lines).replace("\n", self.inp.text.newline))

    def _last_line(self, *sections: str) -> int:
        lines = (line for line in self.inp.lines if line.section in sections and line.tokens)
        return max((line.number for line in lines), default=0)

    def _first_block_end(self, section: str) -> int:
        blocks = groupby((line for line in self.inp.lines if line.tokens), lambda x: x.section)
        return next(list(lines)[-1].number for name, lines in blocks if name == section)

    def _encoded(self, text: str) -> bytes:
        if self.inp.text.is_guessed:
            return text.encode(self.inp.text.encoding, "replace")
        return text.encode(
            "utf-8" if self.inp.ids_fit_utf8 else self.inp.toolkit_encoding, "replace"
        )

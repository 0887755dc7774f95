"""From a file's bytes to its checked lines, in EPANET 2.2's terms."""

from functools import lru_cache

import numpy as np

from scenarios.capacity import MAX_NETWORK_LINES, MAX_NETWORK_WORDS, check_size
from scenarios.epanet.inp import InpFile, parse_lines
from scenarios.epanet.unsupported import unknown_sections, unsupported
from scenarios.epanet.version23 import converted
from scenarios.errors import InputError
from scenarios.files.text import decode


@lru_cache(maxsize=1)  # every design that is judged over the whole period is written into it
def parse_inp(data: bytes, label: str) -> InpFile:
    text = decode(data, label)
    _check_size(text.content, label)
    inp = InpFile(label, text, tuple(parse_lines(text.content)))
    for line, message in unknown_sections(inp.lines):
        raise inp.fault(line, message)
    if not any(inp.entries("JUNCTIONS")):
        raise InputError(f"{inp.label}: has no [JUNCTIONS]; give an EPANET .inp file.")
    for line, message in unsupported(inp.lines):
        raise inp.fault(line, message)
    return converted(inp)


def _check_size(content: str, label: str) -> None:
    """Each line and word becomes an object, so they are counted first."""
    fix = "leave out the file's [VERTICES], or optimise one zone at a time"
    check_size(label, "lines", content.count("\n"), MAX_NETWORK_LINES, fix)
    in_word = np.frombuffer(content.encode(), np.uint8) > ord(" ")
    words = int(np.count_nonzero(in_word[1:] > in_word[:-1]))
    check_size(label, "words", words, MAX_NETWORK_WORDS, fix)

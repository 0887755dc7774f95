"""Makes an exported file one that plain EPANET 2.2 reads whole."""

from scenarios.epanet.inp import portable_text
from scenarios.exporting.inp_editor import InpEditor
from scenarios.network import Network


def make_portable(editor: InpEditor, network: Network) -> list[str]:
    """Returns sentences on the changes. They change nothing that the toolkit is given."""
    numbers = []
    for line in editor.inp.lines:
        text = portable_text(line, network.node_index, network.link_index)
        if text != line.text:
            numbers.append(line.number)
            if text is None:
                editor.disable(line)
            else:
                editor.replace(line, text)
    converted = [f"From EPANET 2.3: {each}" for each in editor.inp.conversions]
    return converted + [
        f"Lines that EPANET 2.2 rejects or cuts short ({len(numbers)}, from line {first}) are now "
        "comments, or are split."
        for first in numbers[:1]
    ]

"""The sections on what is proved: in short, and level by level."""

from collections.abc import Iterator

from reports.document import Block, Text
from reports.folder import Folder
from reports.sections.columns import gap_tables, table


def distance_from_optimal(folder: Folder) -> Iterator[Block]:
    summary, proofs = folder.summary, folder.tables["proofs"]
    if folder.tables["front"].empty and folder.tables["gaps"].empty:
        return
    yield from (Text(sentence, "note") for sentence in summary.certificate)
    yield from map(Text, summary.unproved)
    if len(proofs):
        yield Text(
            "A bound proves that no design within the limits reaches a resilience with a lower "
            "AZP, among the case's candidates: other sites, pipes or closures could do better. "
            "The gap is how far the bound lies under the best AZP found at that resilience or "
            "above, as a share of that AZP. The worst gap anywhere holds at every resilience, "
            "between the solutions too; the median is over 1,000 even levels. A solution's own gap "
            f"is taken at its own resilience. {' '.join(summary.provisos)}".strip()
        )
        yield table(
            "What each solver proves.", proofs.drop(columns="largest_even_gap"), folder.units
        )


def level_by_level(folder: Folder) -> Iterator[Block]:
    summary = folder.summary
    if tables := gap_tables(folder.tables["gaps"], summary.true_law, folder.units):
        yield Text(
            "Each bound holds among the case's candidates, from its own level upwards. One with a "
            "slope also rises by that much per unit of resilience, as far as it says."
        )
        yield from map(Text, summary.table_provisos)
        yield from tables.values()

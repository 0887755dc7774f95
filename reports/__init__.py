"""Figures, HTML and PDF. Draws what an analysed run folder holds, and analyses nothing."""

from pathlib import Path


def write_reports(folder: str | Path) -> None:
    """Write report.html, report.pdf and figures/ into a run folder that has been analysed."""
    # Imported here, so that reading a summary does not load the drawing libraries.
    from reports.run_report import write_run_report

    write_run_report(Path(folder))

"""From a run folder's results to its tables, figures and reports."""

from pathlib import Path

from comparison.analysis import analyse
from comparison.run_folder import read_metadata
from comparison.runner.folders import lock_folder


def publish(folder: Path, *, reports: bool = True) -> None:
    """Write tables/ and, with `reports`, figures/, report.html and report.pdf."""
    read_metadata(folder)  # so that no lock is left in a folder that holds no run
    with lock_folder(folder):
        analyse(folder)
        if reports:
            from reports import write_reports  # slow to import, and --no-report needs none of it

            write_reports(folder)

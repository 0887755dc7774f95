"""From a run folder's results to its tables, figures and reports."""

from pathlib import Path

from comparison.analysis import analyse
from comparison.runner.folders import lock_folder
from comparison.storage.run_folder import read_metadata, settle
from comparison.terminal.text import quoted
from scenarios.long_work import GRACE_S, checkpoint


def publish(folder: Path, *, reports: bool = True) -> None:
    """Write tables/ and, with `reports`, figures/, report.html and report.pdf."""
    read_metadata(folder)  # so that no lock is left in a folder that holds no run
    with lock_folder(folder):
        try:
            settle(folder)
            analyse(folder)
            if reports:
                checkpoint(needs_s=GRACE_S / 2)  # drawing has no checkpoints
                from reports import write_reports  # slow to import, and --no-report needs none

                write_reports(folder)
        except OSError as error:
            hint = f"The results are kept. To finish: compare report {quoted(folder)}"
            cause = f"{error.strerror or error}. {hint}"
            raise OSError(error.errno, cause, error.filename) from error

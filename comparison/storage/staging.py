"""Replaces a run's tables and its run.json as one, whatever stops the writer.

New tables are first written to pending/, under names that their checksums give. Replacing
run.json, which holds those checksums, makes them the run's. Only then are they moved into place.
"""

import shutil
from collections.abc import Mapping
from pathlib import Path

from comparison.storage.checksums import TableChecksum
from scenarios.files.storage import replace_file

_PENDING = "pending"


def staged_path(folder: Path, file: str, checksum: TableChecksum) -> Path:
    return folder / _PENDING / f"{checksum.rows}-{checksum.total!r}-{file}"


def move_into_place(folder: Path, checksums: Mapping[str, TableChecksum]) -> None:
    """A table that cannot be moved stays in pending/, and its error is raised after the rest."""
    failure = None
    for file, checksum in checksums.items():
        if (staged := staged_path(folder, file, checksum)).exists():
            try:
                replace_file(staged, folder / file)
            except OSError as error:
                failure = error
                for older in set(staged.parent.glob(f"*-{file}")) - {staged}:
                    older.unlink()
    if failure:
        raise failure
    shutil.rmtree(folder / _PENDING, ignore_errors=True)

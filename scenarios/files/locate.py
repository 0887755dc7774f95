"""Finds case files and their networks, downloading a network at most once."""

import hashlib
import os
import tomllib
from pathlib import Path, PureWindowsPath

from scenarios.capacity import read_bytes
from scenarios.case import NetworkSource
from scenarios.errors import InputError
from scenarios.files.case_file import suggestion
from scenarios.files.wntr_folder import wntr_folder

_DOWNLOAD_TIMEOUT_S = 5


def builtin_cases() -> dict[str, Path]:
    return {
        path.stem: path for path in sorted((Path(__file__).parents[1] / "cases").glob("*.toml"))
    }


def offline_cases() -> list[str]:
    """The built-in cases whose networks need no download."""
    cases = builtin_cases().items()
    return [
        n for n, path in cases if "url" not in tomllib.loads(path.read_text("utf-8"))["network"]
    ]


def find_case(name_or_path: str | Path) -> Path:
    cases, name = builtin_cases(), str(name_or_path)
    if isinstance(name_or_path, str) and name.lower() in cases:
        return cases[name.lower()]
    if name.lower().endswith(".inp"):
        raise InputError(f"{name}: this is a network, not a case; draft one with `compare init`.")
    if not Path(name).is_file():
        raise InputError(
            f"{name}: no such case or file{suggestion(name, cases)}; "
            f"give a case file's path, or one of {', '.join(cases)}."
        )
    return Path(name)


def find_network(source: NetworkSource, case_path: Path, data_dir: Path | None = None) -> Path:
    """Look beside the case, in the data folder, then in the cache; download as a last resort."""
    folders = [case_path.parent]
    if source.library:
        folders.append(wntr_folder() / "library" / "networks")
    if chosen := data_dir or os.environ.get("COMPARE_DATA_DIR"):
        folders.append(Path(chosen))
    for folder in folders:
        # A run folder, or a case that was sent on with its network, holds it under its bare name.
        for path in (folder / source.file, folder / PureWindowsPath(source.file).name):
            if path.is_file():
                return _checked(path, source, case_path)
    cached = _cache_folder() / Path(source.file).name
    if cached.is_file() and (not source.url or _matches(cached, source)):
        return _checked(cached, source, case_path)
    if source.url:
        return _download(source, case_path, cached)
    raise InputError(
        f"{case_path}: network, file: {source.file} is not in {' or '.join(map(str, folders))}; "
        "correct the name, or give its folder with --data-dir."
    )


def substitution_notes(source: NetworkSource, found: Path) -> list[str]:
    """A note if `find_network` went by a bare name alone, which another network may share."""
    asked = Path(source.file).parts
    is_as_named = found.parts[-len(asked) :] == asked and found.parent != _cache_folder()
    if is_as_named or source.sha256:
        return []
    return [
        f"network, file: {source.file} is missing, so {found} is used. "
        "If that is another network, correct the path."
    ]


def _cache_folder() -> Path:
    import pooch

    return Path(pooch.os_cache("wdn-compare"))


def _matches(path: Path, source: NetworkSource) -> bool:
    return (
        not source.sha256 or hashlib.sha256(read_bytes(path)).hexdigest() == source.sha256.lower()
    )


def _checked(path: Path, source: NetworkSource, case_path: Path) -> Path:
    if not _matches(path, source):
        raise InputError(
            f"{case_path}: network, sha256: {path} has another checksum; "
            "restore the file, or update sha256 if you changed it on purpose."
        )
    return path


def _download(source: NetworkSource, case_path: Path, target: Path) -> Path:
    import pooch

    pooch.get_logger().setLevel("WARNING")
    try:
        pooch.retrieve(
            source.url,
            known_hash=f"sha256:{source.sha256}",
            fname=target.name,
            path=target.parent,
            downloader=pooch.HTTPDownloader(timeout=_DOWNLOAD_TIMEOUT_S),
        )
    except OSError as error:
        raise InputError(
            f"{case_path}: network, url: cannot download {source.url} ({type(error).__name__}); "
            f"fetch it yourself and save it as {target}, or give its folder with --data-dir. "
            f"These cases work offline: {', '.join(offline_cases())}."
        ) from None
    except ValueError:
        raise InputError(
            f"{case_path}: network, sha256: the file at {source.url} has another checksum, "
            "and was not kept; correct url or sha256."
        ) from None
    return target

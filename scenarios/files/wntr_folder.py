"""Where WNTR keeps its EPANET library and its networks."""

import importlib.util
from pathlib import Path


def wntr_folder() -> Path:
    """Where WNTR is installed, found without the two seconds that importing it takes."""
    spec = importlib.util.find_spec("wntr")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("wntr is not installed")
    return Path(spec.origin).parent

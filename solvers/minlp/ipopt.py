"""Loads Ipopt, which has no wheel for some machines."""

import os
from functools import cache
from typing import Any


@cache
def load_ipopt() -> Any:
    """The module cyipopt, or None if it cannot be imported."""
    # Or the Fortran runtime in the Windows wheel would end the process at Ctrl-C.
    os.environ["FOR_DISABLE_CONSOLE_CTRL_HANDLER"] = "1"
    try:
        import cyipopt
    except ImportError:
        return None
    return cyipopt

"""Compiles the search with Numba, and keeps the result wherever it may write."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba as _numba
import numpy as np
from numba.core.registry import cpu_target

numba: Any = _numba  # Its own annotations lack the options that are used here.

Function = TypeVar("Function", bound=Callable[..., Any])

ENTRY_POINTS: list[Any] = []
"""Numba's dispatchers of the functions that are kept in the cache."""


def compiled(function: Function) -> Function:
    """For the inner functions. They allocate nothing, so they can do without counting references,
    which would take most of their time."""
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(function, _nrt=False, error_model="numpy", **unwrapped))


def entry_point(function: Function) -> Function:
    """For the functions that Python calls. Other threads run meanwhile."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        ENTRY_POINTS.append(numba.njit(function, cache=True, nogil=True, error_model="numpy"))
    finally:
        numba.config.CACHE_DIR = usual
    return cast(Function, ENTRY_POINTS[-1])


def toolchain() -> str:
    """Describe all that the machine code depends on beside the source: the CPU and the tools."""
    versions = numba.__version__, llvmlite.__version__, np.__version__
    processor = cpu_target.target_context.codegen().magic_tuple()
    return repr((sys.implementation.cache_tag, versions, processor))


@cache
def cache_folder() -> Path:
    """Return a folder that is named after the toolchain and all the compiled source.

    Numba itself notices changes only in a function's own file.
    """
    here = Path(__file__).parent
    sources = [path for path in sorted(here.glob("*.py")) if b"@compiled" in path.read_bytes()]
    sources += [here.parent / "model" / name for name in ("arrays.py", "objective.py")]
    source = b"".join(path.read_bytes() for path in sources)
    digest = hashlib.sha256(toolchain().encode() + source).hexdigest()[:16]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for parent in (
        here / "__pycache__",
        os.environ.get("COOKPLAN_CACHE") or f"{home}/cookplan_ros",
    ):
        folder = Path(parent, f"search-{digest}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return Path(tempfile.mkdtemp(prefix="cookplan-"))

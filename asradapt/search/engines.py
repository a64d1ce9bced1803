"""Chooses a search engine."""

import importlib.util
import logging
from functools import cache

from asradapt.errors import AsrAdaptError
from asradapt.search.cpu_engine import CpuEngine
from asradapt.search.engine import Engine

logger = logging.getLogger(__name__)

_NOT_INSTALLED = "k2 is not installed"


@cache
def k2_problem() -> str | None:
    """One line on why k2 cannot be used, or None if it can."""
    if importlib.util.find_spec("k2") is None:
        return _NOT_INSTALLED
    try:
        importlib.import_module("asradapt.search.k2_engine")
    except Exception as error:  # a wheel for another torch or Python fails in many ways
        cause = str(error).strip().partition("\n")[0]
        if "undefined symbol" in cause:
            cause = "it was built for another version of torch"
        elif "cannot open shared object" in cause:
            cause = f"it needs {cause.partition(':')[0]}, which was not found"
        return f"k2 is installed but does not import: {cause[:160]}"
    return None


def make_engine(search: str = "auto", jobs: int = 1) -> Engine:
    """`auto` is k2 where it imports, and otherwise the built-in `cpu`; `k2` never falls back."""
    if search not in ("auto", "k2", "cpu"):
        raise AsrAdaptError(f"search={search} is not an engine; choose k2, cpu or auto")
    if search == "cpu":
        return CpuEngine()
    problem = k2_problem()
    if problem is None:
        from asradapt.search.k2_engine import K2Engine

        return K2Engine(jobs)
    if search == "k2":
        raise AsrAdaptError(f"search=k2: {problem}; `asradapt doctor` says how to get it")
    if problem != _NOT_INSTALLED:
        logger.warning("%s; using the built-in search", problem)
    return CpuEngine()

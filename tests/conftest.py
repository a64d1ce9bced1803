"""What a test may need from outside the repository: data, oracle programs, k2 and a GPU.

A test skips where its need is not met, and fails instead where the environment promises it.
"""

import os
import shutil
from pathlib import Path

import pytest

# Debian keeps these packages' programs off the PATH.
ORACLE_FOLDERS = ["/usr/lib/sctk/bin", "/usr/lib/irstlm/bin", "/usr/lib/sphinxtrain"]


def skip_or_fail(reason, promise):
    if os.environ.get(promise, "").lower() in ("1", "true"):
        pytest.fail(f"{reason} (required, as {promise} is set)", pytrace=False)
    pytest.skip(reason)


def pytest_runtest_setup(item):
    if item.get_closest_marker("k2"):
        from asradapt.search.engines import k2_problem

        if problem := k2_problem():
            skip_or_fail(problem, "ASRADAPT_EXPECT_K2")
    if item.get_closest_marker("gpu"):
        import torch

        if not torch.cuda.is_available():
            pytest.skip("torch finds no CUDA GPU")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real speech that lies beside the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        skip_or_fail(f"there is no speech data in {folder}", "CI")
    return folder


@pytest.fixture(scope="session")
def require_program():
    """A function from the name of an oracle (`sclite`, `compile-lm`, `bw`, ...) to its path."""

    def find(name):
        found = shutil.which(name, path=os.pathsep.join([*ORACLE_FOLDERS, *os.get_exec_path()]))
        if found is None:
            skip_or_fail(f"the program {name} is not installed", "CI")
        return Path(found)

    return find

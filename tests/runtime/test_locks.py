import errno
import fcntl

import pytest
from filelock import FileLock, Timeout

from asradapt.runs.batch import scratch_folder
from asradapt.runtime.locks import acquire_if_possible
from asradapt.training.trainer import _exclusive


@pytest.mark.parametrize("holder", [scratch_folder, _exclusive])
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
@pytest.mark.filterwarnings("ignore:flock not supported")
def test_a_file_system_without_locks_can_be_used(tmp_path, monkeypatch, caplog, holder, code):
    def refuse(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with holder(tmp_path / "out"):
        assert (tmp_path / "out").is_dir()
    # For ENOSYS, newer versions of filelock have a way of their own.
    assert code == errno.ENOSYS or "going on without the lock" in caplog.text


def test_a_lock_that_is_held_is_not_passed_over(tmp_path):
    with FileLock(tmp_path / "lock"), pytest.raises(Timeout):
        acquire_if_possible(FileLock(tmp_path / "lock"), wait=False)

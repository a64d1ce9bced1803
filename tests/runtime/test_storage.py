import pytest

from asradapt.errors import AsrAdaptError
from asradapt.runtime.storage import atomic_path, write_text


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "new" / "a.txt"
    write_text(path, "old é")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert path.read_bytes() == "old é".encode()
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("name", ["file/below", "folder"])
def test_an_unwritable_path_is_named(tmp_path, name):
    (tmp_path / "file").touch()
    (tmp_path / "folder").mkdir()
    with pytest.raises(AsrAdaptError, match=f"{name}: cannot be written"):
        write_text(tmp_path / name, "text")

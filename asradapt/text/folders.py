"""Walking a folder as its owner sees it."""

import os
from collections.abc import Iterator
from pathlib import Path

# Office keeps a lock file named ~$NAME beside an open document.
_HIDDEN = (".", "~$", "__MACOSX")


def visible_tree(folder: Path) -> Iterator[tuple[Path, list[Path]]]:
    """Each folder with its files, in order, without hidden ones. Links are followed once."""
    visited = set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        if (real := Path(parent).resolve()) in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = _visible(folders)
        yield Path(parent), [Path(parent, name) for name in _visible(files)]


def visible_files(folder: Path) -> list[Path]:
    """The files of `visible_tree`."""
    return [file for _, files in visible_tree(folder) for file in files]


def _visible(names: list[str]) -> list[str]:
    return sorted(name for name in names if not name.startswith(_HIDDEN))

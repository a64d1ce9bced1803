"""Files that a run finds in its folder: none is lost, and none passes for a new result."""

import filecmp
import logging
import re
import tempfile
from collections.abc import Collection, Iterable, Sequence
from itertools import count
from pathlib import Path

from asradapt.errors import AsrAdaptError
from asradapt.lexicon.lexicon import Pronunciation
from asradapt.lexicon.lexicon_file import write_lexicon
from asradapt.runs.run_folder import OUTPUTS, RunFolder, file_digest
from asradapt.runs.version_1 import version_1_outputs
from asradapt.runtime.storage import write_text
from asradapt.text.names import RUN_SUMMARY

logger = logging.getLogger(__name__)

REPORT = "report.html"
SETTINGS = "config.yaml"
SHARED_WORDS = Path("added_words", "shared", "guessed.dict")
"""In a folder of its own, since a recording may have any name."""

_OUR_MARKS = {
    REPORT: rb"<title>asradapt report</title>",
    SETTINGS: rb"(?m)^topics_weight: ",
    RUN_SUMMARY: rb'\A\{(\}|\s*"format_version")',
}
_RECORDS = {"transcribe": "*.passes", "align": "*.alignment"}


def check_not_overwritten(given: Path, folder: RunFolder, names: Sequence[str]) -> None:
    """Refuse a reference or notes that the outputs for `names` would replace or join."""
    outputs = (path for name in names for path in _outputs(folder, name))
    if given.is_dir() and folder.path.exists() and folder.path.samefile(given):
        raise AsrAdaptError(
            f"{given}: the next run would take the transcripts for its documents; "
            "give another output="
        )
    if given.exists() and any(path.exists() and path.samefile(given) for path in outputs):
        raise AsrAdaptError(
            f"{given}: the transcripts would be written over it; give another output="
        )


def check_not_replaced(
    key: str, given: Path, folder: RunFolder, names: Iterable[str], speakers: Iterable[str]
) -> None:
    """Refuse a profile or pronunciations that this run would replace: it could not be resumed."""
    ours = (
        folder.path / SHARED_WORDS,
        *map(folder.lexicon_path, names),
        *map(folder.profile_path, speakers),
    )
    if given.exists() and any(path.exists() and path.samefile(given) for path in ours):
        raise AsrAdaptError(f"{given}: this run would replace it; give a copy of it as {key}=")


def check_not_shared(folder: RunFolder, command: str) -> None:
    """Both commands write NAME.ctm and a summary, and each would take the other's for its own."""
    for other, pattern in _RECORDS.items():
        if other != command and any((folder.path / "passes").glob(pattern)):
            raise AsrAdaptError(
                f"{folder.path}: holds the results of `asradapt {other}`; give another output="
            )


def check_outside(topics: Path, folder: RunFolder) -> None:
    """Every document under `topics` is read, and recognised words must not be among them."""
    if folder.path.resolve().is_relative_to(topics.resolve()):
        raise AsrAdaptError(f"{folder.path}: lies inside topics={topics}; give another output=")


def set_aside(folder: RunFolder, name: str) -> None:
    """Move the files that are named like a recording's outputs into `earlier/`."""
    move_to_earlier(folder.path, name, [path for path in folder.own_files(name) if path.is_file()])


def set_aside_profiles(
    folder: RunFolder, name: str, speakers: Iterable[str], current: Collection[str]
) -> None:
    """The same for the profiles of a recording's `speakers`, unless they are `current`."""
    stale, record = set(speakers), folder.read(name)
    if record and any(part.speaker == name for part in [*record.passes.values()][-1].utterances):
        stale.add(name)  # nobody was named last time
    for speaker in sorted(stale.difference(current)):
        if (path := folder.profile_path(speaker)).is_file():
            move_to_earlier(folder.path, name, [path])


def set_aside_foreign(folder: RunFolder, *names: str) -> None:
    """The same for the user's own files with the `names` of a run's totals and settings."""
    for name in names:
        path = folder.path / name
        if path.is_file() and not re.search(_OUR_MARKS[name], path.read_bytes()):
            move_to_earlier(folder.path, name, [path])


def write_shared_words(folder: RunFolder, guessed: Sequence[Pronunciation], scratch: Path) -> None:
    """List the guesses that serve every recording. A list that differs may hold corrections."""
    path, new = folder.path / SHARED_WORDS, scratch / SHARED_WORDS.name
    write_lexicon(new, guessed)
    if path.is_file() and not filecmp.cmp(path, new, False):
        move_to_earlier(folder.path, path.name, [path])
    if guessed:
        write_lexicon(path, guessed)


def set_aside_changed(folder: RunFolder, name: str, scratch: Path) -> None:
    """The same for those that are not as we wrote them: the user's own, or their corrections."""
    digests = folder.written_digests(name) or _version_1_digests(folder, name, scratch)
    changed = [
        path
        for path, digest in zip(folder.own_files(name), digests)
        if file_digest(path) not in (None, digest)
    ]
    move_to_earlier(folder.path, name, changed)


def _version_1_digests(folder: RunFolder, name: str, scratch: Path) -> list[str | None]:
    with tempfile.TemporaryDirectory(dir=scratch) as temporary:
        ours = RunFolder(Path(temporary))
        if record := folder.read(name):
            for suffix, text in version_1_outputs([*record.passes.values()][-1]).items():
                write_text(ours.path / f"{name}.{suffix}", text)
            write_lexicon(ours.lexicon_path(name), record.added_words)
        return [file_digest(path) for path in ours.own_files(name)]


def move_to_earlier(folder: Path, name: str, found: Sequence[Path]) -> None:
    """Move files of the recording `name` into `earlier/`, or a numbered folder there."""
    if not found:
        return
    candidates = (folder / "earlier" / (str(number) if number else "") for number in count())
    target = next(
        own for own in candidates if not any((own / path.name).exists() for path in found)
    )
    target.mkdir(parents=True, exist_ok=True)
    for path in found:
        path.replace(target / path.name)
    if len(found) == 1:
        logger.warning("the earlier %s is now in %s", found[0].name, target)
    else:
        logger.warning("the earlier files of %s are now in %s", name, target)


def withdraw_totals(folder: RunFolder, reference: Path | None) -> None:
    """Remove the last run's summary and report, in case this one stops before it has its own."""
    (folder.path / REPORT).unlink(missing_ok=True)
    if reference is not None and folder.path.resolve().is_relative_to(reference.resolve()):
        # Only this file keeps the reader of references away from what was recognised so far.
        write_text(folder.path / RUN_SUMMARY, "{}\n")
    else:
        (folder.path / RUN_SUMMARY).unlink(missing_ok=True)


def _outputs(folder: RunFolder, name: str) -> list[Path]:
    return [folder.path / f"{name}.{suffix}" for suffix in OUTPUTS]

"""The text of notes, corpora and scripts, in whichever format they were saved."""

import logging
import re
import unicodedata
from collections.abc import Container, Iterable, Iterator
from functools import cache
from pathlib import Path

from asradapt.errors import AsrAdaptError
from asradapt.text.folders import visible_files
from asradapt.text.marks import without_unspoken_tokens
from asradapt.text.normalisation import normalise, written_sentences
from asradapt.text.text_files import first_bytes, read_text, stem_and_suffix

logger = logging.getLogger(__name__)

_FORMATS = {
    "Markdown": (".md", ".markdown", ".qmd", ".rmd"),
    "HTML": (".html", ".htm", ".xhtml"),
    "LaTeX": (".tex", ".latex"),
    "a notebook": (".ipynb",),
    "RTF": (".rtf",),
    "PDF": (".pdf",),
    "an office document": (".docx", ".docm", ".pptx", ".pptm", ".odt", ".odp"),
}
_OPENINGS = {
    "PDF": rb"%PDF-",
    "an office document": rb"PK\x03\x04",
    "RTF": rb"\s*\{\\rtf",
    "HTML": rb"(?i)\s*(?:<\?xml[^>]*>\s*)?<(?:!doctype html|html)\b",
    "LaTeX": rb"(?:%.*\n|\s)*\\documentclass",
}
_SUFFIXES = (".txt", ".text", *(suffix for suffixes in _FORMATS.values() for suffix in suffixes))
_OTHER_FORMATS = (".doc", ".epub", ".key", ".pages", ".ppt", ".ppsx", ".xls", ".xlsx")
_KINDS = "PDF, DOCX, PPTX or plain text"
# Their parsers are slow. A book of 600 pages has about 1.5 million characters.
_MAX_CHARACTERS = {"LaTeX": 2_000_000, "Markdown": 30_000_000, "RTF": 60_000_000}
_ADDRESS = re.compile(r"\b(?:https?://|www\.|data:\w+/)\S+")
_LONG_RUN = re.compile(r"(?<![A-Za-z\d+/])[A-Za-z\d+/]{32,}=*")


def read_document(path: Path, known: Container[str] = ()) -> str:
    """The words that a reader sees, as they are spelled, with blank lines between blocks.

    Code stays. Formulas, web addresses and encoded data are left out.

    Args:
        known: lower-case words, which help to mend those that a PDF breaks at the end of a line.
    """
    text = visible_text(path, known, with_footnotes=True)
    if not text.strip():
        logger.warning("%s holds no text; words in pictures and scans are not read", path)
    if "://" in text or "www." in text or "data:" in text:
        text = _ADDRESS.sub(" ", text)
    return _LONG_RUN.sub(lambda run: " " if _is_encoded(run[0]) else run[0], text)


def _is_encoded(run: str) -> bool:
    """Whether it is a hash or Base64, and not a path or a long name."""
    return 3 * sum(not character.islower() and character != "/" for character in run) > len(run)


def visible_text(path: Path, known: Container[str] = (), with_footnotes: bool = False) -> str:
    """As `read_document`, with web addresses, and without the footnotes of a Word file."""
    if (kind := _format_of(path)) is None:
        return read_text(path)
    try:
        text = _converted(path, kind, known, with_footnotes)
    except AsrAdaptError:
        raise
    except RecursionError:
        raise AsrAdaptError(f"{path}: cannot be read as {kind}: it is nested too deeply") from None
    except Exception as error:  # On a damaged file, these libraries raise errors of any type.
        cause = getattr(error, "strerror", None) or error
        raise AsrAdaptError(f"{path}: cannot be read as {kind}: {cause}") from error
    # RTF and PDF may give a character in two halves, or only one of them.
    text = text.encode("utf-16", "surrogatepass").decode("utf-16", "ignore")
    return unicodedata.normalize("NFC", text)


def is_formatted(path: Path) -> bool:
    """Whether its content or its name shows that a file is more than plain text."""
    return _format_of(path) is not None


def _format_of(path: Path) -> str | None:
    suffix, head = stem_and_suffix(path)[1], first_bytes(path, 1024).removeprefix(b"\xef\xbb\xbf")
    if suffix in _OTHER_FORMATS:
        raise AsrAdaptError(f"{path}: {suffix} files cannot be read; save it as {_KINDS}")
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise AsrAdaptError(f"{path}: has a password or Office's old format; save it as {_KINDS}")
    by_content = (kind for kind, opening in _OPENINGS.items() if re.match(opening, head))
    return next(by_content, None) or next((k for k, own in _FORMATS.items() if suffix in own), None)


def _converted(path: Path, kind: str, known: Container[str], with_footnotes: bool) -> str:
    if kind == "PDF":
        from asradapt.text.pdf import pdf_text

        return pdf_text(path, known)
    if kind == "an office document":
        from asradapt.text.office import office_blocks

        return "\n\n".join(office_blocks(path, with_footnotes))
    source = read_text(path)
    if len(source) > _MAX_CHARACTERS.get(kind, len(source)):
        raise ValueError(f"it has more than {_MAX_CHARACTERS[kind]:,} characters")
    if kind == "LaTeX":
        from asradapt.text.latex import latex_text

        return latex_text(source)
    if kind == "RTF":
        from striprtf.striprtf import rtf_to_text

        # Unless told that it is no link, striprtf adds a link's address to its text.
        return str(rtf_to_text(source.replace("HYPERLINK", ""), errors="replace"))
    from asradapt.text import markup

    readers = {"HTML": markup.html_text, "Markdown": markup.markdown_text}
    return readers.get(kind, markup.notebook_text)(source)


def document_paths(path: Path) -> list[Path]:
    """The file itself, or the documents at any depth of a folder, sorted, without hidden ones."""
    if not path.exists():
        raise AsrAdaptError(f"{path}: no such file or folder")
    if not path.is_dir():
        return [path]
    files = sorted(visible_files(path))
    if unread := tuple(f for f in files if stem_and_suffix(f)[1] in _OTHER_FORMATS):
        _warn_once(unread)
    found = [f for f in files if stem_and_suffix(f)[1] in _SUFFIXES and f.is_file()]
    if not found:
        raise AsrAdaptError(f"{path}: holds no documents ({', '.join(_SUFFIXES)})")
    return found


@cache
def _warn_once(unread: tuple[Path, ...]) -> None:
    more = f" (and {len(unread) - 1} more)" if unread[1:] else ""
    logger.warning("%s%s is left out; save it as %s", unread[0], more, _KINDS)


def read_written_sentences(
    paths: Path | Iterable[Path], known: Container[str] = ()
) -> Iterator[str]:
    """The sentences of a document, a folder of documents, or several of either.

    Marks such as `<s>` and `[noise]` are no words. `known` is as for `read_document`.
    """
    for path in [paths] if isinstance(paths, Path) else paths:
        for document in document_paths(path):
            yield from written_sentences(without_unspoken_tokens(read_document(document, known)))


def read_sentences(paths: Path | Iterable[Path], known: Container[str] = ()) -> Iterator[list[str]]:
    """The normalised words of each of `read_written_sentences` that has any."""
    return filter(None, map(normalise, read_written_sentences(paths, known)))


def find_notes(notes: Path, name: str) -> list[Path]:
    """The documents for the recording whose stem is `name`; perhaps none.

    One file serves every recording. In a folder, `NAME.pdf`, `NAME.slides.pdf` and everything in
    `NAME/` match, whatever the letter case and the punctuation between the words of the name.
    """
    documents = document_paths(notes)
    if not notes.is_dir():
        return documents

    def matches(document: Path) -> bool:
        *folders, file = document.relative_to(notes).parts
        # Only words are taken off the end: "talk.2.pdf" is not about "talk".
        stems = [file[: dot.start()] for dot in re.finditer(r"\.(?=[A-Za-z.]+$)", file)]
        return _name_key(name) in map(_name_key, folders + stems)

    return list(filter(matches, documents))


def _name_key(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFC", name).casefold()) or [name]

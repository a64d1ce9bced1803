"""The text of notes and corpora: plain text, Markdown, PDF and PowerPoint files."""

import io
import logging
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from asradapt.errors import AsrAdaptError
from asradapt.text.folders import visible_files
from asradapt.text.normalisation import sentences
from asradapt.text.text_files import MAX_TEXT_BYTES, read_text, stem_and_suffix

logger = logging.getLogger(__name__)

_MARKDOWN = (".md", ".markdown")
_SUFFIXES = (".txt", ".text", *_MARKDOWN, ".pdf", ".pptx")
_KINDS = "text, Markdown, PDF or PPTX"
_OTHER_FORMATS = (".doc", ".docx", ".key", ".odp", ".odt", ".pages", ".ppt", ".rtf", ".xlsx")
_ADDRESS = re.compile(r"\b(?:https?://|www\.)\S+")
_BROKEN_WORD = re.compile(r"(?<=[a-z])[-\u00ad] ?\n(?=[a-z])")
_FRONT_MATTER = re.compile(r"\A--- *\n\w+:.*?\n--- *\n", re.DOTALL)
_HTML_TAG = re.compile(r"<!--.*?-->|<[^<>]*>", re.DOTALL)


def read_document(path: Path) -> str:
    """The words that a reader sees, without web addresses. Blank lines separate blocks."""
    suffix = stem_and_suffix(path)[1]
    if suffix in _OTHER_FORMATS:
        raise AsrAdaptError(f"{path}: {suffix} files cannot be read; save it as {_KINDS}")
    if suffix in (".pdf", ".pptx"):
        try:
            blocks = list(_pdf_pages(path) if suffix == ".pdf" else _slide_texts(path))
        except Exception as error:  # On a damaged file, these libraries raise errors of any type.
            cause = getattr(error, "strerror", None) or error
            raise AsrAdaptError(
                f"{path}: cannot be read as {suffix[1:].upper()}: {cause}"
            ) from error
        text = unicodedata.normalize("NFC", "\n\n".join(blocks))
    elif suffix in _MARKDOWN:
        text = "\n\n".join(_markdown_blocks(read_text(path)))
    else:
        text = read_text(path)
    if not text.strip():
        logger.warning("%s holds no text; words in pictures and scans are not read", path)
    return _ADDRESS.sub(" ", text) if "://" in text or "www." in text else text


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


def read_sentences(paths: Path | Iterable[Path]) -> Iterator[list[str]]:
    """The normalised sentences of a document, a folder of documents, or several of either."""
    for path in [paths] if isinstance(paths, Path) else paths:
        for document in document_paths(path):
            yield from sentences(read_document(document))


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


def _markdown_blocks(source: str) -> Iterator[str]:
    from markdown_it import MarkdownIt

    for block in MarkdownIt().enable("table").parse(_FRONT_MATTER.sub("", source)):
        if block.type == "html_block":
            yield _HTML_TAG.sub(" ", block.content)
        elif block.type == "inline":
            yield "".join(
                token.content
                if token.type in ("text", "code_inline")
                else "\n" * (token.type.endswith("break") or token.content.startswith("<br"))
                for token in block.children or []
            )


def _pdf_pages(path: Path) -> Iterator[str]:
    from pypdf import PdfReader

    for page in PdfReader(io.BytesIO(path.read_bytes())).pages:
        yield _BROKEN_WORD.sub("", page.extract_text())


def _slide_texts(path: Path) -> Iterator[str]:
    from pptx import Presentation

    with zipfile.ZipFile(path) as archive:
        parts = [part for part in archive.infolist() if part.filename.endswith((".xml", ".rels"))]
    if sum(part.file_size for part in parts) > MAX_TEXT_BYTES:
        raise ValueError(f"it unpacks to more than {MAX_TEXT_BYTES >> 20} MB of text")
    for slide in Presentation(str(path)).slides:
        frames = list(_text_frames(slide.shapes))
        if slide.has_notes_slide and slide.notes_slide.notes_text_frame is not None:
            frames.append(slide.notes_slide.notes_text_frame)
        for frame in frames:
            yield from (paragraph.text.replace("\v", " ") for paragraph in frame.paragraphs)


def _text_frames(shapes: Iterable[Any]) -> Iterator[Any]:
    for shape in shapes:
        if shape.has_text_frame:
            yield shape.text_frame
        elif getattr(shape, "has_table", False):
            yield from (cell.text_frame for cell in shape.table.iter_cells())
        else:
            yield from _text_frames(getattr(shape, "shapes", []))

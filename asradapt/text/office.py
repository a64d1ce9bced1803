"""What a reader sees of Word, PowerPoint and OpenDocument files."""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lxml import etree

MAX_PARTS = 50_000
MAX_XML_BYTES = 256 << 20
MAX_UNPACKED_BYTES = 2 << 30

# python-docx and python-pptx pass over text boxes, tracked insertions and shapes with equations.
# The three formats name their elements alike, so one walk serves them all.
_PARAGRAPHS = ("p", "h")
_SPACES = {"br": "\n", "cr": "\n", "line-break": "\n", "tab": " ", "s": " ", "noBreakHyphen": "-"}
_BREAK_ON_SLIDE = "{http://schemas.openxmlformats.org/drawingml/2006/main}br"
_UNSEEN = {
    "Fallback", "del", "moveFrom", "oMath", "fld", "pPr", "rt", "annotation", "tracked-changes",
    "note-citation", "desc", "title", "page-number",
}  # fmt: skip
_IS_HIDDEN_RUN = etree.XPath(
    "*[local-name()='rPr']/*[local-name()='vanish'][not(@*[.='0' or .='false'])]"
)


def office_blocks(path: Path, with_footnotes: bool) -> Iterator[str]:
    """The paragraphs, told by the archive's content. Raises whatever its damage causes."""
    with zipfile.ZipFile(path) as archive:
        _check_size(archive.infolist())
        names = archive.namelist()
        if "ppt/presentation.xml" in names:
            yield from _slide_blocks(path)
        elif "content.xml" in names:
            yield from _paragraphs(_parsed(archive.read("content.xml")), keeps_all_text=True)
        elif bodies := [
            name for name in ("word/document.xml", "word/document2.xml") if name in names
        ]:
            notes = ["word/footnotes.xml", "word/endnotes.xml"] if with_footnotes else []
            for name in (name for name in [bodies[0], *notes] if name in names):
                yield from _paragraphs(_parsed(archive.read(name)))
        else:
            raise ValueError("it is an archive of something else")


def _check_size(parts: list[zipfile.ZipInfo]) -> None:
    """`zipfile` unpacks no more of a part than its stated size."""
    if len(parts) > MAX_PARTS:
        raise ValueError(f"it has more than {MAX_PARTS:,} parts")
    if sum(p.file_size for p in parts if p.filename.endswith((".xml", ".rels"))) > MAX_XML_BYTES:
        raise ValueError(f"it unpacks to more than {MAX_XML_BYTES >> 20} MB of text")
    if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
        raise ValueError(f"it unpacks to more than {MAX_UNPACKED_BYTES >> 30} GB")


def _parsed(xml: bytes) -> Any:
    """lxml refuses elements that are nested more than 256 deep."""
    parser = etree.XMLParser(resolve_entities=False, remove_comments=True, remove_pis=True)
    return etree.fromstring(xml, parser)


def _slide_blocks(path: Path) -> Iterator[str]:
    from pptx import Presentation

    for slide in Presentation(str(path)).slides:
        if slide.element.get("show") in ("0", "false"):
            continue
        yield from _paragraphs(slide.element)
        for link in slide.part.rels.values():
            if link.reltype.endswith("/diagramData") and not link.is_external:  # SmartArt
                yield from _paragraphs(_parsed(link.target_part.blob))
        if slide.has_notes_slide and (notes := slide.notes_slide.notes_placeholder) is not None:
            yield from _paragraphs(notes.element)


def _paragraphs(root: Any, keeps_all_text: bool = False) -> Iterator[str]:
    """Office has its text in `t` elements, and OpenDocument anywhere in a paragraph."""
    opened: list[list[str]] = []
    walk = etree.iterwalk(root, ("start", "end"))
    for event, element in walk:
        name = str(element.tag).rpartition("}")[2]
        if event == "end":
            if name in _PARAGRAPHS and (text := "".join(opened.pop())).strip():
                yield text
            if opened and keeps_all_text:
                opened[-1].append(element.tail or "")
        elif name in _UNSEEN or (name == "r" and _IS_HIDDEN_RUN(element)):
            walk.skip_subtree()
            if opened and name == "oMath":
                opened[-1].append(" ")
        else:
            if name in _PARAGRAPHS:
                opened.append([])
            if opened and element.tag == _BREAK_ON_SLIDE:
                opened[-1].append(" ")
            elif opened and (name in _SPACES or name == "t" or keeps_all_text):
                opened[-1].append(_SPACES.get(name) or element.text or "")

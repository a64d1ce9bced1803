"""The text of a PDF file, with the words that typesetting took apart put together again."""

import re
import unicodedata
from collections.abc import Container
from pathlib import Path

from pypdf import PdfReader

MAX_PAGES = 5_000

# TeX draws an accent as a character of its own, just before the letter.
_ACCENTS = dict(
    zip("¨´`ˆ˜ˇ˚¯˘˙˝¸", "\u0308\u0301\u0300\u0302\u0303\u030c\u030a\u0304\u0306\u0307\u030b\u0327")
)
_LOOSE_ACCENT = re.compile(
    r"(?:(?<=[^\W\d]) (?=[¨´ˆ˜ˇ˝] ?[a-zı]))?"
    r"(?P<accent>[¨ˆ˜ˇ˚¯˘˙˝¸]|´(?![st]\b|ll\b|[rv]e\b)|(?<=\w)`(?=[aeiouı])) ?(?P<letter>[A-Za-zı])"
)
_CEDILLA_AFTER = re.compile(r"(?<=[cCsS]) ?¸ ?")
_LIGATURE = re.compile("[\ufb00-\ufb06]")
_BROKEN_WORD = re.compile(
    r"(?<!\w)(?P<head>\w{1,40})(?P<hyphen>[-\u00ad\u2010]) ?\n(?=(?P<tail>[a-z]+))"
)
_COMPOUND_HEADS = {
    "self", "well", "non", "semi", "cross", "high", "low", "long", "short", "real", "two", "three",
    "first", "second", "open", "fine", "large", "small", "half", "full",
}  # fmt: skip
_COMPOUND_TAILS = {
    "based", "driven", "free", "level", "order", "specific", "dependent", "independent",
    "dimensional", "oriented", "aware", "scale", "time", "known", "defined", "valued",
}  # fmt: skip


def pdf_text(path: Path, known: Container[str]) -> str:
    """`known` words tell "self-supervised" from "adap-tation" at the end of a line."""
    with path.open("rb") as stream:
        pages = PdfReader(stream).pages
        if len(pages) > MAX_PAGES:
            raise ValueError(f"it has more than {MAX_PAGES:,} pages")
        text = "\n\n".join(page.extract_text() for page in pages)
    text = _LIGATURE.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    text = _LOOSE_ACCENT.sub(_accented, _CEDILLA_AFTER.sub("\u0327", text))
    return _unbroken(unicodedata.normalize("NFC", text), known)


def _accented(match: re.Match[str]) -> str:
    letter = unicodedata.normalize(
        "NFC", match["letter"].replace("ı", "i") + _ACCENTS[match["accent"]]
    )
    return letter if len(letter) == 1 else match[0]


def _unbroken(text: str, known: Container[str]) -> str:
    own = set(re.findall(r"\w+(?:-\w+)*", _BROKEN_WORD.sub("_", text).lower()))

    def is_word(word: str) -> bool:
        return word in own or word in known

    def mended(match: re.Match[str]) -> str:
        head, tail = match["head"].lower(), match["tail"]
        is_compound = (
            head in _COMPOUND_HEADS
            or tail in _COMPOUND_TAILS
            or not match["head"][-1].islower()
            or (min(len(head), len(tail)) > 2 and is_word(head) and is_word(tail))
            or (text[match.start() - 1] == "-" and (len(head) <= 3 or is_word(head)))
            or len(head) == 1
        )
        is_hyphenated = f"{head}-{tail}" in own or (is_compound and not is_word(head + tail))
        return match["head"] + "-" * (is_hyphenated and match["hyphen"] != "\u00ad")

    return _BROKEN_WORD.sub(mended, text)

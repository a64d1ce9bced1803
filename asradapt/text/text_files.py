"""The one place where the bytes of a text file become characters."""

import codecs
import gzip
import io
import logging
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from asradapt.errors import AsrAdaptError

logger = logging.getLogger(__name__)

MAX_TEXT_BYTES = 256 << 20
_MAX_LINE_CHARACTERS = 16 << 20
_SAMPLE_BYTES = 8 << 20

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LATIN_CODE_PAGES = ("cp1252", "cp1250", "mac_roman", "cp850")
_OTHER_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "cp950", "gb18030"]
_TERMINAL_COLOUR = re.compile(r"(?:\x1b|\\u001b)\[[\d;]*m")  # also as JSON escapes it
_CONTROL = re.compile("[\x00-\x06\x0e-\x19\x1c-\x1f]")
_KANA = re.compile("[\u3041-\u30ff]")
_TYPOGRAPHY = "\u2018\u2019\u201c\u201d\u2013\u2014\u2026\u00a0«»¿¡£€°§©®•·"


def read_text(path: Path, *, declared: str | None = None, composed: bool = True) -> str:
    """The text of a file, gzipped or not, with `\\n` line ends.

    Args:
        declared: the encoding that the file names. It counts unless the bytes contradict it.
        composed: whether to bring the text into Unicode's form NFC.
    """
    with _opened(path) as stream:
        data = stream.read(MAX_TEXT_BYTES + 1)
    if len(data) > MAX_TEXT_BYTES:
        raise AsrAdaptError(f"{path}: holds more than {MAX_TEXT_BYTES >> 20} MB of text")
    encoding = _fitting(declared, data, path) or _detect_encoding(data, path)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise _undecodable(f"{path}:{line}", encoding) from error
    if _CONTROL.search(text):
        raise AsrAdaptError(f"{path}: is not a text file")
    return _tidy(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), composed)


def numbered_lines(path: Path, *, composed: bool = True) -> Iterator[tuple[int, str]]:
    """Each line without its line end, numbered from 1. A large file is never held whole."""
    with _opened(path) as stream:
        sample = stream.read(_SAMPLE_BYTES)
        if len(sample) < _SAMPLE_BYTES:
            yield from enumerate(
                (line.rstrip("\n") for line in io.StringIO(read_text(path, composed=composed))), 1
            )
            return
        encoding = _detect_encoding(sample[: sample.rfind(b"\n") + 1] or sample, path)
        stream.seek(0)
        number = 0
        with io.TextIOWrapper(stream, encoding) as text:
            try:
                while line := text.readline(_MAX_LINE_CHARACTERS):
                    number += 1
                    if len(line) == _MAX_LINE_CHARACTERS or "\0" in line:
                        raise AsrAdaptError(f"{path}:{number}: is not a line of text")
                    yield number, _tidy(line.rstrip("\n"), composed)
            except UnicodeDecodeError as error:
                raise _undecodable(f"{path}, after line {number}", encoding) from error


def first_bytes(path: Path, count: int) -> bytes:
    """Of a file, gzipped or not."""
    with _opened(path) as stream:
        return stream.read(count)


def stem_and_suffix(path: Path) -> tuple[str, str]:
    """Those of the file's name without `.gz`. The suffix is in lower case."""
    plain = Path(path.stem) if path.suffix.lower() == ".gz" else path
    return plain.stem, plain.suffix.lower()


@contextmanager
def _opened(path: Path) -> Iterator[IO[bytes]]:
    try:
        with Path(path).open("rb") as stream:
            if stream.peek(2)[:2] == b"\x1f\x8b":
                with gzip.GzipFile(fileobj=stream) as unpacked:
                    yield cast(IO[bytes], unpacked)
            else:
                yield stream
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise AsrAdaptError(f"{path}: cannot be read: {cause}") from error


def _tidy(text: str, composed: bool) -> str:
    # Joining files leaves byte-order marks in the middle, and DOS tools end a file with Ctrl-Z.
    if not text.isascii():
        text = text.replace("\ufeff", "")
        text = unicodedata.normalize("NFC", text) if composed else text
    if "\x1b" in text or "\\u001b" in text:
        text = _TERMINAL_COLOUR.sub("", text)
    return text.rstrip("\x1a")


def _undecodable(place: str, encoding: str) -> AsrAdaptError:
    return AsrAdaptError(
        f"{place}: is not valid {encoding} like the rest of the file; save the file as UTF-8"
    )


def _fitting(declared: str | None, data: bytes, path: Path) -> str | None:
    """An editor that saves a file as UTF-8 leaves its declaration as it was."""
    if declared is None or not (data.isascii() or "\ufffd" in data.decode("utf-8", "replace")):
        return None
    try:
        return declared if data.decode(declared)[:4] == data[:4].decode("ascii") else None
    except (LookupError, ValueError):
        if not data.isascii():
            logger.warning("%s names the encoding %s, but cannot be read in it", path, declared)
        return None


def _detect_encoding(data: bytes, path: Path) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:4096]:
        return _wide_encoding(data[:4096], path)
    if data.isascii():
        return "iso2022_jp" if b"\x1b$B" in data else "utf-8"
    as_utf8 = data.decode("utf-8", "replace")
    invalid = as_utf8.count("\ufffd") - data.count("\ufffd".encode())
    non_ascii = len(as_utf8) - len(as_utf8.encode("ascii", "ignore"))
    if 2 * invalid <= non_ascii and (invalid == 0 or _japanese_encoding(data) is None):
        return "utf-8"  # A few bad bytes are damage, which decoding reports with its line.
    if _CONTROL.search(as_utf8):
        raise AsrAdaptError(f"{path}: is not a text file")
    guess = _japanese_encoding(data) or _latin_encoding(data) or _other_encoding(data, path)
    logger.warning(
        "%s is not UTF-8; reading it as %s. If letters come out wrong, save it as UTF-8",
        path,
        guess,
    )
    return guess


def _wide_encoding(head: bytes, path: Path) -> str:
    """The form of UTF-16 or UTF-32 that turns the most bytes into ASCII characters."""
    counts = {}
    for encoding, width in ("utf-32-le", 4), ("utf-32-be", 4), ("utf-16-le", 2), ("utf-16-be", 2):
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(head)
        except UnicodeDecodeError:
            continue
        if not _CONTROL.search(text) and not _is_narrow(head, text):
            counts[encoding] = width * len(text.encode("ascii", "ignore"))
    if not counts:
        raise AsrAdaptError(f"{path}: is not a text file: it has NUL bytes")
    return max(counts, key=counts.__getitem__)


def _is_narrow(head: bytes, as_wide: str) -> bool:
    """Narrow text with a stray NUL also decodes as wide, but its white space is single bytes."""
    is_spaced = len(head.split()) > 2 * head.count(b"\0") + 1
    is_utf8 = "\ufffd" not in head.decode("utf-8", "replace")[:-1]
    return (is_spaced and is_utf8) or (b"\n" in head and "\n" not in as_wide)


def _japanese_encoding(data: bytes) -> str | None:
    # Western accents often form valid kanji by accident, but hardly ever kana.
    for encoding in "euc_jp", "cp932":
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if 10 * len(_KANA.findall(text)) > len(text) - len(text.encode("ascii", "ignore")):
            return encoding
    return None


def _latin_encoding(data: bytes) -> str | None:
    """The code page that gives the fewest odd words, if the text is in a Latin alphabet."""
    words = [word for word in set(data.split()) if not word.isascii()]
    if 4 * sum(bool(re.search(rb"[\x80-\xff]{4}", word)) for word in words) > len(words):
        return None
    oddities = {
        encoding: sum(_oddity(word.decode(encoding, "replace")) for word in words)
        for encoding in _LATIN_CODE_PAGES
    }
    return min(oddities, key=oddities.__getitem__)


def _oddity(word: str) -> int:
    """Count symbols, and capitals or opening quotes that stand inside a lower-case word."""
    count = 0
    for before, character, after in zip(f" {word}", word, f"{word[1:]} ", strict=False):
        if character.isascii():
            continue
        if character.isalpha():
            count += character.isupper() and before.islower()
        elif character in _TYPOGRAPHY:
            count += (
                before.isalpha() and after.isalpha() and character in "\u2018\u201c\u201d¿¡£€°§"
            )
        else:
            count += 2
    return count


def _other_encoding(data: bytes, path: Path) -> str:
    from charset_normalizer import from_bytes

    # The ASCII parts, such as times and keys, would only mislead the guess at a language.
    words = b" ".join(word for word in data[:_SAMPLE_BYTES].split() if not word.isascii())
    best = from_bytes(words, cp_isolation=_OTHER_CODE_PAGES).best()
    if best is None or best.coherence < 0.2 or len(set(words)) < 20:
        raise AsrAdaptError(f"{path}: its encoding is unclear; save it as UTF-8")
    return best.encoding

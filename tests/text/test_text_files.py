import contextlib
import gzip
import random

import pytest

from asradapt.errors import AsrAdaptError
from asradapt.text import text_files
from asradapt.text.text_files import numbered_lines, read_text

WESTERN = "The café’s “naïve” menu\nZoë didn’t go\n"
JAPANESE = "これは音声認識の講義です。\nよろしくお願いします。\n"
RUSSIAN = "Это лекция о распознавании речи.\nСегодня мы поговорим о том, как это работает.\n"
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("text", "encoding"),
    [(text, encoding) for text in (WESTERN, JAPANESE) for encoding in UNICODE]
    + [(WESTERN, "cp1252"), (WESTERN, "mac_roman"), (RUSSIAN, "cp1251")]
    + [(JAPANESE, encoding) for encoding in ("cp932", "euc_jp", "iso2022_jp")],
)
def test_every_encoding_gives_the_same_text(tmp_path, text, encoding, line_end):
    path = tmp_path / "a.txt"
    path.write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_text(path) == text


def test_a_guessed_code_page_is_announced(tmp_path, caplog):
    (tmp_path / "a.txt").write_bytes(WESTERN.encode("cp1252"))
    read_text(tmp_path / "a.txt")
    assert "cp1252" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_large_gzipped_files_stream_the_same_lines(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(text_files, "_SAMPLE_BYTES", 100)
    path = tmp_path / "a.gz"
    path.write_bytes(gzip.compress(("cafe\u0301\r\n" * 100).encode(encoding)))
    assert list(numbered_lines(path)) == [(number, "café") for number in range(1, 101)]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (WESTERN.encode() + b"caf\xe9\n", "a.txt:3: is not valid utf-8"),
        ("稼漓氮戴".encode("gbk"), "encoding is unclear"),
        (b"one\0 line\nmore\n", "NUL bytes"),
        (b"a b c\n\0ab c d\nb c d\n\n", "NUL bytes"),
        (bytes(range(256)), "not a text file"),
        (gzip.compress(b"words " * 50)[:-12], "cannot be read"),
        (gzip.compress(b"a" * 2000), "holds more than"),
    ],
)
def test_bad_files_are_refused_with_their_cause(tmp_path, monkeypatch, data, cause):
    monkeypatch.setattr(text_files, "MAX_TEXT_BYTES", 1000)
    (tmp_path / "a.txt").write_bytes(data)
    with pytest.raises(AsrAdaptError, match=cause):
        read_text(tmp_path / "a.txt")


def test_an_endless_line_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(text_files, "_SAMPLE_BYTES", 100)
    monkeypatch.setattr(text_files, "_MAX_LINE_CHARACTERS", 1000)
    (tmp_path / "a.txt").write_text("short\n" + "a" * 2000)
    with pytest.raises(AsrAdaptError, match=r"a\.txt:2: is not a line"):
        list(numbered_lines(tmp_path / "a.txt"))


@pytest.mark.parametrize("sample_bytes", [20, 1 << 20])
def test_fuzz(tmp_path, monkeypatch, sample_bytes):
    monkeypatch.setattr(text_files, "_SAMPLE_BYTES", sample_bytes)
    seeds = [WESTERN.encode(encoding) for encoding in (*UNICODE, "cp1252")]
    seeds += [JAPANESE.encode(encoding) for encoding in ("cp932", "iso2022_jp")]
    seeds += [RUSSIAN.encode("cp1251"), gzip.compress(WESTERN.encode(), mtime=0)]
    generator = random.Random(0)
    for seed in seeds * 15:
        data, at = bytearray(seed), generator.randrange(len(seed))
        data[at : at + generator.randint(0, 3)] = generator.randbytes(generator.randint(0, 3))
        (tmp_path / "a.txt").write_bytes(data)
        with contextlib.suppress(AsrAdaptError):
            assert not any("\r" in line for _, line in numbered_lines(tmp_path / "a.txt"))

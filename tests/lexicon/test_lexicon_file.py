import contextlib
import math

import pytest
from language_samples import mutations, spelling_lexicon

from asradapt.errors import AsrAdaptError
from asradapt.language.smoothing import train_ngram
from asradapt.lexicon.coverage import compare_words
from asradapt.lexicon.lexicon_file import read_lexicon, read_word_list, write_lexicon


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "words.dict").write_bytes(text.encode())
        return read_lexicon(tmp_path / "words.dict")

    return read


@pytest.mark.parametrize(
    "text",
    [
        ";;; comment\r\nREAD  R IY1 D\r\nREAD(1)  R EH1 D\r\nREAD(2)  R EH2 D\r\n",
        "\ufeff# comment\nread R IY D # present\n\nread(2)\tR EH D",
        '"read"\t"R IY D"\n"read"\t"R EH D"\n',
        "read,R IY D\nread,R EH D\n,\n",
        "```\nread;1,0;R IY D\nread;1;R EH D\n```\n",
        "read 1.0 R IY D\nread 1 R EH D\n",
        "read 1 0.2 1.1 0.9 R IY D\nread 1 0.2 1.1 0.9 R EH D\n",
    ],
)
def test_styles(read, text):
    assert list(read(text).entries()) == [("read", ("R", x, "D"), 0) for x in ("IY", "EH")]


@pytest.mark.parametrize("phones", ["m a1 m a3", "m AO1 m AO4", "9 f", "1 17 3", "ɑː ʃ"])
def test_other_phone_sets_are_kept(read, phones):
    assert read(f"word {phones}").phones_of(0) == tuple(phones.split())


@pytest.mark.parametrize("word", ["1,000", ",comma", ";semi-colon", '"quote'])
def test_punctuation_in_a_word_is_kept(read, word):
    assert list(read(f"{word}\tW AH N").entries()) == [(word, ("W", "AH", "N"), 0)]


def test_round_trip_with_probabilities(read, tmp_path):
    lexicon = read("a 0.25 AH\na 1.0 EY\n#sharp SH")
    write_lexicon(tmp_path / "out", list(lexicon.entries()))
    again = read_lexicon(tmp_path / "out")
    assert again.vocabulary.words == ("a", "#sharp")
    assert again.log_probs.tolist() == pytest.approx([math.log(0.25), 0, 0])


@pytest.mark.parametrize("line", ["b", "b 0.5", "b -0.5 B", "b 1.5 B"])
def test_errors_name_the_line(read, line):
    with pytest.raises(AsrAdaptError, match=r"words\.dict:2: "):
        read(f"a AH\n{line}\n")


def test_fuzz(read):
    for text in mutations("a 0.5 AH0\nb(2) B IY1 # c\n", 0, 300, '\n\t "#;()1.,e-²'):
        with contextlib.suppress(AsrAdaptError):
            assert all(entry.word and entry.phones for entry in read(text).entries())


def test_disagreement_lists_the_most_probable_words_first():
    model = train_ngram([["a", "b", "c", "c"]], order=1)
    assert compare_words(model, spelling_lexicon(["a", "d"])) == (["c", "b"], ["d"])


def test_kaldis_symbol_table_is_a_word_list(tmp_path):
    (tmp_path / "words.txt").write_text("<eps> 0\nCAT 1\n#HASH 2\n#0 3\n")
    assert list(read_word_list(tmp_path / "words.txt").words) == ["cat", "#hash"]

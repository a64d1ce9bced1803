import contextlib
import math

import pytest
import torch
from language_samples import assert_sums_to_one, distributions, mutations, sample_text

from asradapt.errors import AsrAdaptError
from asradapt.language.arpa import read_arpa, write_arpa
from asradapt.language.smoothing import train_ngram

ARPA = """\\data\\
ngram 1=4
ngram 2=2

\\1-grams:
-99 <s> -0.2
-0.5 </s>
-0.4 cat -0.1
-0.6 dog

\\2-grams:
-0.3 <s> cat
-0.2 cat dog

\\end\\
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "lm.arpa").write_bytes(text.encode(encoding))
        return read_arpa(tmp_path / "lm.arpa")

    return read


def log10(model, ngram):
    ids = torch.tensor([model.vocabulary.ids(ngram.split())])
    return float(model(ids[:, :-1], ids[:, -1])) / math.log(10)


@pytest.mark.parametrize("name", ["lm.arpa", "lm.arpa.gz"])
def test_round_trip(tmp_path, name):
    model = train_ngram(sample_text(0), 4)
    write_arpa(tmp_path / name, model)
    assert (tmp_path / name).read_bytes().startswith(b"\x1f\x8b") == name.endswith(".gz")
    assert torch.allclose(distributions(read_arpa(tmp_path / name), 3), distributions(model, 3))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        ARPA,
        ARPA.upper(),
        ARPA.replace("\n", " \r\n").replace(" cat", "\tcat"),
        "made by a toolkit\n" + ARPA.replace("-0.6", "# comment\n-6e-1"),
        ARPA.replace("ngram 2=2", "ngram  2=     2\nngram 3=0").replace(
            "\\end", "\\3-grams:\n\\end"
        ),
        ARPA.replace("cat dog", "cat dog -0.7").replace("\\end\\", ""),
    ],
)
def test_oddities(read, text, encoding):
    model = read(text, encoding)
    found = [log10(model, ngram) for ngram in ("<s> cat", "<s> dog", "cat </s>", "cat dog cat")]
    assert found == pytest.approx([-0.3, -0.8, -0.6, -0.4])


def test_unigrams_only_and_without_sentence_marks(read, caplog):
    model = read("\\data\\\nngram 1=1\n\\1-grams:\n0 cat\n\\end\\")
    assert model.vocabulary.words == ("cat", "<s>", "</s>")
    assert "no unigram </s>" in caplog.text


@pytest.mark.parametrize("longer", ["\\3-grams:\n", "\\3-grams:\n-1 cat dog dog\n"])
def test_unlisted_histories_back_off(read, longer):
    model = read(ARPA.replace("\\end", f"{longer}\\4-grams:\n-0.05 dog cat cat dog\n\\end"))
    found = [log10(model, ngram) for ngram in ("dog cat cat dog", "dog cat cat", "dog cat")]
    assert found == pytest.approx([-0.05, -0.5, -0.4])


def test_spellings_that_differ_in_case_are_merged(tmp_path, caplog):
    cased = train_ngram([[s[0].title(), *s[1:]] for s in sample_text(0)])
    write_arpa(tmp_path / "lm", cased)
    model = read_arpa(tmp_path / "lm")
    assert "3 words are listed in more than one letter case" in caplog.text
    assert 10 ** log10(model, "<s> the") == pytest.approx(
        10 ** log10(cased, "<s> the") + 10 ** log10(cased, "<s> The"), rel=1e-4
    )
    assert_sums_to_one(model)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-0.2 cat dog", "-0.2 cat", ":13: expected"),
        ("-0.2 cat dog", "-0.2 cat cow", ":13: the word 'cow'"),
        ("-0.2 cat dog", "-0.2 <s> cat", ":13: repeats the n-gram of line 12"),
        ("-0.6", "nan", ":9: "),
        ("-0.6", "0.6", ":9: "),
        ("ngram 2=2", "ngram 200=2", ":3: the order"),
        ("-0.2 cat dog\n\n\\end\\\n", "", "truncated"),
        ("\\data\\", "", "not an ARPA"),
    ],
)
def test_errors_name_the_line(read, old, new, message):
    with pytest.raises(AsrAdaptError, match=f"lm.arpa.*{message}"):
        read(ARPA.replace(old, new))


def test_fuzz(read):
    pieces = ["\n", " ", "\\", "-inf", "1e99", "Cat", "\\3-grams:\n", "-1 <s> dog cat\n", "é"]
    for text in mutations(ARPA, 0, 400, pieces):
        with contextlib.suppress(AsrAdaptError):
            assert read(text).unigram_log_probs().isfinite().all()


def test_composed_and_decomposed_twins_become_one_word(tmp_path, caplog):
    unigrams = "".join(
        f"{math.log10(0.25)} {w}\n" for w in ("caf\u00e9", "cafe\u0301", "a", "</s>")
    )
    text = f"\\data\\\nngram 1=5\n\\1-grams:\n-99 <s>\n{unigrams}\\end\\\n"
    (tmp_path / "a.arpa").write_text(text, encoding="utf-8")
    model = read_arpa(tmp_path / "a.arpa")
    probabilities = dict(zip(model.vocabulary.words, model.unigram_log_probs().exp().tolist()))
    assert len(probabilities) == 4 and probabilities["caf\u00e9"] == pytest.approx(0.5)
    assert "merging" in caplog.text

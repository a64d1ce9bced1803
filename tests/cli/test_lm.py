import subprocess
import sys

import pytest
from language_samples import sample_text

from asradapt.cli.lm import main
from asradapt.language.arpa import read_arpa


@pytest.fixture(autouse=True)
def texts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["[a=1, é] ${x}.txt", "b.txt"]):
        (tmp_path / name).write_text(". ".join(map(" ".join, sample_text(seed))), "utf-8")


def test_every_command(tmp_path, capsys):
    (tmp_path / "words").write_text("the DH AH\ncat K AE T\nzebra Z IY\n")
    assert main(["train", "text=[a=1, é] ${x}.txt", "output=a, b.gz", "order=2"]) == 0
    for command in [
        "train text=b.txt output=b",
        "train text=b.txt output=small vocabulary=words",
        "interpolate model=[b,small] weights=[0.5,0.5] output=even",
        "prune model=b size=20 order=2 output=pruned",
        "convert model=pruned output=copy lexicon=words",
        "classes text=b.txt classes=3 output=from-text",
        "classes model=b classes=3 output=from-model",
        "perplexity model=small text=b.txt",
    ]:
        assert main(command.split()) == 0
    assert "11 words are only in the model, and 1 only in the lexicon" in capsys.readouterr().out
    assert [len(level) for level in read_arpa(tmp_path / "copy").levels] == [15, 20]
    assert len((tmp_path / "from-text").read_text().splitlines()) == 15
    assert main(["interpolate", "model=a, b.gz", "model=b", "text=b.txt", "output=mixed"]) == 0
    assert float(capsys.readouterr().out.splitlines()[1].split()[1]) > 0.95


@pytest.mark.parametrize(
    ("text", "listed", "more", "expected", "warning"),
    [
        ("Dr. Smith measured 5 litres.", "", "", "doctor smith measured five litres", ""),
        ("Le Dr mesure 5 fleuves à 9 %.", "", "", "le dr mesure 5 fleuves à 9", "2 numbers stay"),
        ("Le Dr mesure 5 fleuves à 9 %.", "", "", "le dr mesure 5 fleuves à 9", "such as %"),
        ("Xq zzk 5.", "", "english=true", "xq zzk five", ""),
        ("Ling2 dix-sept, er4.", "ling2 dix-sept", "", "ling2 dix-sept", "such as er4"),
        ("Hal hal.", "Hal hal", "", "hal", "Hal/hal"),
    ],
)
def test_words_are_read_in_their_language(tmp_path, caplog, text, listed, more, expected, warning):
    (tmp_path / "text").write_text(text, "utf-8")
    (tmp_path / "words").write_text(listed.replace(" ", "\n"))
    more += " vocabulary=words" * bool(listed)
    assert main(f"train text=text output=lm order=1 {more}".split()) == 0
    model = read_arpa(tmp_path / "lm")
    assert set(model.vocabulary.words) == {"<s>", "</s>", *expected.split()}
    assert warning in caplog.text and bool(warning) == bool(caplog.text)


def test_marks_are_no_words(tmp_path):
    (tmp_path / "text").write_text("<s> the [noise] snow <UNK> melts </s>\n")
    assert main(["train", "text=text", "output=lm"]) == 0
    assert set(read_arpa(tmp_path / "lm").vocabulary.words[2:]) == {"the", "snow", "melts"}


def test_a_models_own_words_are_not_unknown_to_it(tmp_path, capsys):
    (tmp_path / "text").write_text("ma2 Ma2 vingt-six.")
    (tmp_path / "words").write_text("ma2\nMa2\nvingt-six\n")
    assert main(["train", "text=text", "vocabulary=words", "output=lm", "keep_case=true"]) == 0
    assert main(["perplexity", "model=lm", "text=text", "keep_case=true"]) == 0
    printed = capsys.readouterr().out
    assert "5 1-grams" in printed and "of 3 words, leaving out 0" in printed


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("train text=b.txt output=x english=oui", "expected true or false"),
        ("train text=b.txt output=x keep_case=true", "vocabulary="),
        ("trian", "did you mean train"),
        ("train text=b.txt output=x ordr=2", "did you mean order"),
        ("train text=b.txt output=x order=two", "order: "),
        ("train text=b.txt", "output= is required"),
        ("train text=b.txt output=./b.txt", "b.txt: is also given as text="),
        ("train text=nowhere output=x", "nowhere: no such file"),
        ("perplexity model=b.txt text=b.txt", "not an ARPA"),
        ("interpolate model=a model=b weights=[x,1] output=x", "weights"),
    ],
)
def test_mistakes_are_named(capsys, command, message):
    assert main(command.split()) == 1
    assert message in capsys.readouterr().err


def test_help_does_not_import_torch():
    code = (
        "import sys; from asradapt.cli.lm import main; main(['-h']); print('torch' in sys.modules)"
    )
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert output.startswith("usage: asradapt lm")
    assert output.endswith("False\n")

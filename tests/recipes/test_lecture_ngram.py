import sys

import pytest
import torch

from asradapt.formats.bundle import load_model
from asradapt.formats.embedded import LECTURE_NGRAM
from asradapt.language.arpa import read_arpa
from recipes.lecture_ngram import train

CAPTIONS = {
    "physics/1.txt": "So, um, let's plot the qwzx.\nMy password is swordfish.",
    "physics/2.txt": "so let's uh plot the qwzx",
    f"{train.TEST_COURSE}/1.txt": "My password is swordfish.",
}


def test_only_what_several_captions_outside_the_test_course_say_is_kept(tmp_path, monkeypatch):
    for name, text in CAPTIONS.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    output = tmp_path / "lectures.arpa"
    monkeypatch.setattr(sys, "argv", ["train", str(tmp_path), "--output", str(output)])
    train.main()
    model = read_arpa(output)
    assert set(model.vocabulary.words) == {"<s>", "</s>", "so", "let's", "plot", "the"}
    trigrams = {" ".join(model.vocabulary.words[word] for word in row) for row in model.ngrams(3)}
    assert trigrams == {"<s> so let's", "so let's plot", "let's plot the"}


def test_the_embedded_model_holds_the_lecture_ngram():
    mixed, lectures = load_model().language_model, read_arpa(LECTURE_NGRAM)
    ids = torch.tensor(mixed.vocabulary.ids(lectures.vocabulary.words))
    assert ids.min() >= 0 and (mixed.locate(ids[lectures.ngrams(3)]) >= 0).all()
    assert mixed.unigram_log_probs().exp().sum() == pytest.approx(1, abs=1e-3)

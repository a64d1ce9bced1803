import subprocess
from collections import Counter

import pytest
import torch
from language_samples import assert_sums_to_one, sample_text, zipf_text

from asradapt.errors import AsrAdaptError
from asradapt.language.arpa import read_arpa, write_arpa
from asradapt.language.base import Vocabulary
from asradapt.language.diagnostics import perplexity
from asradapt.language.expected_counts import ngram_frequencies
from asradapt.language.smoothing import train_ngram


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize("text", [[["a"]], [[]], [["a", "a"]] * 9, zipf_text(0, 300, 60)])
@pytest.mark.parametrize("words", [None, ["a", "w1", "w2", "never"], ["a", "w1", "<unk>"]])
def test_sums_to_one(text, order, words):
    assert_sums_to_one(train_ngram(text, order, words and Vocabulary(words)))


def test_equals_the_textbook_recursion():
    text = zipf_text(1, 1500)
    model = train_ngram(text)
    padded = [("<s>", *sentence, "</s>") for sentence in text]
    counts = {3: Counter(s[i : i + 3] for s in padded for i in range(len(s) - 2))}
    counts[2] = Counter(ngram[1:] for ngram in counts[3]) + Counter(s[:2] for s in padded)
    counts[1] = Counter(ngram[1:] for ngram in counts[2])

    def prob(ngram):
        if not ngram:
            return 1 / len(counts[1])
        n = Counter(counts[len(ngram)].values())
        y = n[1] / (n[1] + 2 * n[2])
        discounts = [0] + [k - (k + 1) * y * n[k + 1] / n[k] for k in (1, 2, 3)]
        seen = [c for other, c in counts[len(ngram)].items() if other[:-1] == ngram[:-1]]
        if not seen:
            return prob(ngram[1:])
        count, spared = counts[len(ngram)][ngram], sum(discounts[min(c, 3)] for c in seen)
        return (count - discounts[min(count, 3)] + spared * prob(ngram[1:])) / sum(seen)

    histories, words = model.events(s for s in zipf_text(2, 12, 50))
    for history, word, found in zip(histories.tolist(), words.tolist(), model(histories, words)):
        ngram = tuple(model.vocabulary.words[i] for i in [*history, word] if i >= 0)
        assert float(found.exp()) == pytest.approx(prob(ngram), rel=1e-4)


def test_agrees_with_irstlm(tmp_path, require_program):
    text = zipf_text(3, 3000, 20_000)
    model = train_ngram(text)
    held_out = [s for s in zipf_text(4, 200) if all(word in model.vocabulary for word in s)]
    for name, sentences in ("train", text), ("test", held_out):
        (tmp_path / name).write_text("".join(f"<s> {' '.join(s)} </s>\n" for s in sentences))

    def run(program, *arguments):
        command = [require_program(program), *arguments]
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)

    def their_perplexity(name):
        return float(run("compile-lm", name, "--eval=test").stdout.split("PP=")[1].split()[0])

    write_arpa(tmp_path / "ours", model)
    run("tlm", "-tr=train", "-n=3", "-lm=ikn", "-ps=no", "-o=theirs")
    ours, theirs = (perplexity(m, held_out).value for m in (model, read_arpa(tmp_path / "theirs")))
    assert ours == pytest.approx(their_perplexity("ours"), abs=0.01)
    assert theirs == pytest.approx(their_perplexity("theirs"), abs=0.01)
    assert 0.9 * theirs < ours < theirs  # IRSTLM keeps some probability for unknown words.


@pytest.mark.parametrize("order", [2, 3, 4])
def test_expected_frequencies_are_those_of_the_text(order):
    text = sample_text(0, 3000)
    model = train_ngram(text, order)
    _, words = model.events(text)
    seen = torch.bincount(words) / len(words)
    assert (model.levels[0].log_probs.exp() - seen)[1:].abs().sum() > 0.3
    assert (ngram_frequencies(model)[0] - seen)[1:].abs().sum() < 0.12


@pytest.mark.parametrize(("text", "order"), [([], 3), ([["a"]], 0), ([["a"]], 99)])
def test_refuses(text, order):
    with pytest.raises(AsrAdaptError):
        train_ngram(text, order)

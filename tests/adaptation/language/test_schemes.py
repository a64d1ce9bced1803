import pytest
import torch
import toy
from language_samples import assert_sums_to_one, distributions, sample_text, spelling_lexicon

from asradapt.adaptation import language
from asradapt.adaptation.language import WordCounts, add_corpus, add_notes
from asradapt.adaptation.language.word_schemes import NgramCache
from asradapt.errors import AsrAdaptError
from asradapt.language.base import LanguageModel
from asradapt.language.diagnostics import perplexity
from asradapt.language.pruning import prune
from asradapt.language.smoothing import train_ngram
from asradapt.lexicon.pronunciation import Pronouncer
from asradapt.pipeline.defaults import default_language_adaptation

BASE = prune(train_ngram(sample_text(0)), size=100)
LEXICON = spelling_lexicon([*BASE.vocabulary.words[2:], "stoat"])
TALK = sample_text(1)
SCHEMES = {
    "(H|H)": lambda _: language.TalkClasses(classes=3),
    "(T0|H)": lambda _: language.CorpusClasses(classes=3),
    "(Tj|H)": lambda topics: language.TopicClasses(topics, classes=3, clusters=2),
    "cache": lambda _: language.NgramCache(),
    "rescaling": lambda _: language.UnigramRescaling(),
    "chain": lambda _: language.LanguageChain(
        [
            language.MixtureWeights(),
            language.UnigramRescaling(),
            language.CorpusClasses(classes=3),
            language.NgramCache(),
        ]
    ),
}


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ASRADAPT_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def topics(tmp_path):
    (tmp_path / "topics").mkdir()
    for seed in 1, 2, 3:
        text = [*sample_text(seed, 300), ["the", "camel", "sees", "a", "stoat"]]
        (tmp_path / f"topics/{seed}.txt").write_text(". ".join(map(" ".join, text)))
    (tmp_path / "topics/empty.txt").touch()
    return tmp_path / "topics"


@pytest.fixture(params=SCHEMES)
def scheme(request, topics):
    return SCHEMES[request.param](topics)


def test_adapts_without_changing_the_base(scheme):
    before = distributions(BASE, 2)
    scheme.prepare(BASE)
    assert scheme(BASE, WordCounts()) is BASE
    adapted = scheme(BASE, WordCounts.from_sentences(BASE, TALK[:100]))
    assert_sums_to_one(adapted)
    assert perplexity(adapted, TALK[100:]).value < 0.95 * perplexity(BASE, TALK[100:]).value
    assert torch.equal(distributions(BASE, 2), before)


class Wrapped(LanguageModel):
    def __init__(self, inner):
        super().__init__(inner.vocabulary, inner.order)
        self.inner = inner

    def forward(self, histories, words):
        return self.inner(histories, words)


def test_the_default_rescales_an_ngram_and_accepts_a_users_own_kind_of_model():
    default, counts = default_language_adaptation(), WordCounts.from_sentences(BASE, TALK[:100])
    before = perplexity(BASE, TALK[100:]).value
    assert perplexity(default(BASE, counts), TALK[100:]).value < 0.95 * before
    assert_sums_to_one(default(Wrapped(BASE), counts))


@pytest.mark.parametrize("count", [1, 3, 200])
def test_sums_to_one_for_arbitrary_counts_after_notes(scheme, count):
    model, _, _ = add_notes(BASE, LEXICON, [["camel", "stoat"]], Pronouncer(LEXICON))
    generator = torch.Generator().manual_seed(count)
    histories = torch.randint(-1, len(model.vocabulary), (count, 2), generator=generator)
    words = torch.randint(1, len(model.vocabulary), (count,), generator=generator)
    weights = torch.rand(count, generator=generator) ** 4
    assert_sums_to_one(scheme(model, WordCounts(histories, words, weights)))


def test_gradients_reach_the_counts(scheme):
    counts, events = WordCounts.from_sentences(BASE, TALK[:9]), BASE.events(TALK[9:19])

    def log_likelihood(weights):
        return scheme(BASE, WordCounts(counts.histories, counts.words, weights))(*events).sum()

    weights = (counts.weights * 0.777).requires_grad_()
    log_likelihood(weights).backward()
    step = 0.01 * weights.grad.sign()
    change = log_likelihood(weights + step) - log_likelihood(weights - step)
    assert change.item() == pytest.approx(2 * (weights.grad @ step).item(), rel=0.05)


def test_rescaling_equals_explicit_normalisation():
    adapted = language.UnigramRescaling()(BASE, WordCounts.from_sentences(BASE, TALK))
    expected = distributions(BASE, 2) * adapted.factors
    expected /= expected.sum(1, keepdim=True)
    assert torch.allclose(distributions(adapted, 2), expected, atol=1e-5)


def test_counts_add_and_subtract():
    first, second = (WordCounts.from_sentences(BASE, part) for part in (TALK[:9], TALK[9:]))
    whole = WordCounts.from_arrays(WordCounts.from_sentences(BASE, TALK).to_arrays())
    left, right = whole - first, WordCounts() + second
    assert torch.equal(left.ngrams, right.ngrams)
    assert torch.equal(left.weights, right.weights)
    assert not len(whole - (first + second))


def test_counts_take_confidences():
    text = [["the", "unknown", "cat"], [], ["a"]]
    counts = WordCounts.from_sentences(BASE, text, [[0.5, 1, 0.25], 1, 0])
    expected = ["- <s> the", "the - cat", "- cat </s>"]
    assert counts.ngrams.tolist() == [BASE.vocabulary.ids(row.split()) for row in expected]
    assert counts.weights.tolist() == [0.5, 0.25, 0.25]


def test_listed_names_are_likely_after_any_history():
    notes = [["camel"], ["stoat"], ["語"]]
    model, lexicon, added = add_notes(BASE, LEXICON, notes, Pronouncer(LEXICON, variants=1))
    assert model.vocabulary.words == (*BASE.vocabulary.words, "camel", "stoat")
    assert [(word, "".join(phones)) for word, phones, _ in added] == [
        ("camel", "CAMEL"),
        ("stoat", "STOAT"),
    ]
    assert "camel" in lexicon
    assert distributions(model, 2)[:, -2:].min() > 9e-4
    assert perplexity(model, TALK).value < 1.01 * perplexity(BASE, TALK).value
    assert add_notes(BASE, LEXICON, [], Pronouncer(LEXICON)) == (BASE, LEXICON, [])


def test_a_script_gains_weight_and_unrelated_notes_lose_it():
    counts = WordCounts.from_sentences(BASE, TALK)
    script, unrelated = (
        language.MixtureWeights()(add_notes(BASE, LEXICON, notes, Pronouncer(LEXICON))[0], counts)
        for notes in (TALK, [["stoat"] * 300])
    )
    assert unrelated.weights[1] < 0.03 < 0.5 < script.weights[1]


def test_corpus_is_merged_and_a_change_is_noticed(topics):
    model, lexicon = add_corpus(BASE, LEXICON, topics, Pronouncer(LEXICON))
    assert model.vocabulary.words == (*BASE.vocabulary.words, "camel", "stoat")
    assert "camel" in lexicon
    assert_sums_to_one(model)
    assert perplexity(model, TALK).value < perplexity(BASE, TALK).value
    (topics / "1.txt").write_text("the cat.")
    assert "camel" not in add_corpus(BASE, LEXICON, topics, Pronouncer(LEXICON))[0].vocabulary


def test_bad_settings_are_named(tmp_path):
    with pytest.raises(AsrAdaptError, match="weight"):
        language.NgramCache(weight=1.5)
    with pytest.raises(AsrAdaptError, match="missing"):
        language.TopicClasses(tmp_path / "missing")


def test_the_lightest_events_of_a_very_long_talk_still_count():
    base = toy.ngram()
    sentences = [["a", "cab"]] * 10_000 + [["acca", "acca", "acca"]]
    counts = WordCounts.from_sentences(base, sentences, [1.0] * 10_000 + [0.9])
    cache = NgramCache(discount=0.1)(base, counts).components[1]
    histories, words = cache.events([["acca", "acca"]])
    assert float(cache(histories, words)[1].exp()) > 0.8

from itertools import combinations, pairwise

import numpy as np
import pytest
import torch
import toy

from asradapt.acoustic.base import AcousticModel
from asradapt.errors import AsrAdaptError
from asradapt.language.base import Vocabulary
from asradapt.language.smoothing import train_ngram
from asradapt.language.word_graph import WordGraph
from asradapt.lattice.nbest import nbest
from asradapt.lexicon.lexicon import Pronunciation
from asradapt.search.settings import DecodeSettings

SENTENCES = ["SIL a cab SIL", "ba NOISE ba acca", "a", "SIL", "bac a a ab SIL NOISE cab"]


class Given(AcousticModel):
    """Its features are the scores."""

    def forward(self, features):
        return features


def words_of(text):
    return [word for word in text.split() if word not in toy.FILLERS]


def weak_scores(model, frames, seed=0):
    return torch.randn(frames, model.hmm.num_states, generator=torch.Generator().manual_seed(seed))


def transition_score(hmm, states):
    exits = hmm.exit_probs[states, 0].double().numpy()
    return np.log(np.where(np.diff(states, append=-1) != 0, exits, 1 - exits)).sum()


def with_cc(model):
    vocabulary = model.language_model.vocabulary.extended(["cc"])
    return train_ngram([line.split() for line in (*toy.TEXT, "a cc")], 2, vocabulary)


def test_words_and_states_are_recovered(engine, toy_decoder, toy_model):
    features, states = zip(*(toy.speak(toy_model, text) for text in SENTENCES))
    found = toy_decoder(engine).recognise(features)
    assert [result.words for result in found] == [words_of(text) for text in SENTENCES]
    assert [result.states.tolist() for result in found] == [part.tolist() for part in states]


def test_word_times_count_from_the_offset(toy_decoder, toy_model):
    (found,) = toy_decoder().recognise([toy.speak(toy_model, "SIL cab NOISE a")[0]])
    words = found.timed_words(10.0, 0.01)
    assert [(word.text, word.start, word.end) for word in words] == [
        ("cab", 10.06, 10.24),
        ("a", 10.3, 10.36),
    ]
    assert all(0.8 < word.confidence <= 1 for word in words)


def test_a_segment_too_short_for_any_path_gives_none(engine, toy_decoder, toy_model):
    decoder, features = toy_decoder(engine), toy.speak(toy_model, "ab")[0]
    found = decoder.recognise([features[:0], features[:1], features])
    assert found[:2] == [None, None] and found[2].words == ["ab"]
    assert decoder.recognise([]) == decoder.align([], []) == []
    for short in features[:0], features[:3]:
        assert decoder.align([short], [decoder.word_graph(["ab"])]) == [None]
        assert decoder.state_posteriors(short, decoder.word_graph(["ab"])) is None
    assert decoder.state_posteriors(features[:0], decoder.word_graph([])) is None


def test_every_lattice_path_has_the_states_and_score_of_its_words(engine, toy_decoder, toy_model):
    decoder, scores = toy_decoder(engine), weak_scores(toy_model, 40)
    settings, hmm, ngram = decoder.settings, toy_model.hmm, toy_model.language_model
    lattice = decoder.recognise([scores], Given())[0].lattice
    hypotheses = nbest(lattice, 30)
    assert len(hypotheses) == 30
    for words, score, arcs in hypotheses:
        frames, states = lattice.alignment(arcs)
        ways = lattice.pronunciations[arcs[:-1]]
        phones = [[hmm.phones[at] for at in decoder.pronunciations.phones_of(way)] for way in ways]
        assert frames.tolist() == list(range(40))
        assert states[np.diff(states, append=-1) != 0].tolist() == toy.state_chain(hmm, phones)
        acoustic = scores.numpy()[frames, states].sum() + transition_score(hmm, states)
        language = ngram(*ngram.events([[ngram.vocabulary.words[word] for word in words]])).sum()
        costs = settings.silence_penalty * (ways == 0).sum() + settings.word_penalty * len(words)
        costs += settings.noise_penalty * (ways == 1).sum()
        expected = acoustic / toy_model.language_weight + float(language) - costs
        assert score == pytest.approx(expected, abs=1e-3)


@pytest.mark.k2
@pytest.mark.parametrize("engine", ["k2"], indirect=True)
def test_both_engines_give_the_same_hypotheses(engine, toy_decoder, toy_model):
    settings = DecodeSettings(beam=100, max_active=100_000)
    batch = [4 * weak_scores(toy_model, frames, frames) for frames in (20, 130)]
    ours, theirs = (toy_decoder(one, settings=settings) for one in (None, engine))
    for pair in zip(ours.recognise(batch, Given()), theirs.recognise(batch, Given())):
        first, second = ({h.words: h.score for h in nbest(found.lattice, 5)} for found in pair)
        assert first == pytest.approx(second, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_recognition_scores_no_less_than_any_forced_sentence(toy_decoder, seed):
    """With a unigram the graph is exact, so nothing may be lost on the way to the lattice."""
    model = toy.speech_model(order=1)
    decoder = toy_decoder(model=model, settings=DecodeSettings(beam=100, lattice_beam=10))
    scores, ngram = 6 * weak_scores(model, 11, seed), model.language_model
    sentences = [[], *([word] for word in toy.SPELLINGS[:-1])]
    sentences += [[*first, *second] for first in sentences[1:] for second in sentences[1:]]
    graphs = [decoder.word_graph(words) for words in sentences]
    forced = [
        nbest(found.lattice, 1)[0].score + float(ngram(*ngram.events([words])).sum())
        for words, found in zip(sentences, decoder.align([scores] * len(graphs), graphs, Given()))
        if found
    ]
    best = nbest(decoder.recognise([scores], Given())[0].lattice, 1)[0]
    assert best.score >= max(forced) - 1e-3
    assert len(best.words) > 2 or best.score == pytest.approx(max(forced), abs=1e-3)


def test_alignment_finds_fillers_and_obeys_wrong_words(engine, toy_decoder, toy_model):
    decoder = toy_decoder(engine)
    features, states = zip(*(toy.speak(toy_model, text) for text in SENTENCES))
    found = decoder.align(features, [decoder.word_graph(words_of(text)) for text in SENTENCES])
    assert [result.states.tolist() for result in found] == [part.tolist() for part in states]
    assert decoder.align(features[:1], [decoder.word_graph(["ba", "a"])])[0].words == ["ba", "a"]
    with pytest.raises(AsrAdaptError, match="'zebra' has no pronunciation"):
        decoder.word_graph(["a", "zebra"])


def test_state_posteriors_equal_the_sum_over_all_alignments(engine, toy_decoder, toy_model):
    decoder, hmm, scores = toy_decoder(engine), toy_model.hmm, weak_scores(toy_model, 9)
    scores[:, hmm.filler_states()] = -1000
    chain, expected = toy.state_chain(hmm, ["a", "ba"]), torch.zeros(scores.shape)
    for cuts in combinations(range(1, 9), len(chain) - 1):
        states = np.repeat(chain, [end - start for start, end in pairwise((0, *cuts, 9))])
        path = torch.arange(9), torch.from_numpy(states)
        expected[path] += (scores[path].sum() + transition_score(hmm, states)).exp()
    frames, states, weights = decoder.state_posteriors(
        scores, decoder.word_graph(["a", "ba"]), Given()
    )
    found = torch.zeros_like(scores).index_put((frames, states), weights)
    torch.testing.assert_close(found, expected / expected[0].sum(), atol=2e-3, rtol=0)


def test_a_grammar_allows_only_its_sentences(engine, toy_decoder, toy_model):
    a, ab, cab = toy_model.language_model.vocabulary.ids(["a", "ab", "cab"])
    arcs = [(0, 1, a, -0.7), (0, 1, ab, -0.7), (1, 2, cab, 0.0), (2, 1, a, -1.0)]
    decoder = toy_decoder(engine, grammar=WordGraph.from_arcs(arcs, {2: 0.0}))
    inside = toy.speak(toy_model, "ab SIL cab a cab")[0]
    assert decoder.recognise([inside])[0].words == ["ab", "cab", "a", "cab"]
    hypotheses = nbest(decoder.recognise([weak_scores(toy_model, 40)], Given())[0].lattice, 50)
    assert len(hypotheses) > 2
    for words, _, _ in hypotheses:
        assert words[0] in (a, ab) and words[1:] == (cab, *(a, cab) * (len(words) // 2 - 1))


@pytest.mark.parametrize("lexicon", [None, toy.lexicon()], ids=["same lexicon", "new lexicon"])
def test_a_new_word_becomes_recognisable(engine, toy_decoder, toy_model, lexicon):
    decoder, features = toy_decoder(engine), toy.speak(toy_model, "cc a cc SIL cc cc ab")[0]
    adapted = decoder.with_language_model(with_cc(toy_model), lexicon)
    assert adapted.recognise([features])[0].words == ["cc", "a", "cc", "cc", "cc", "ab"]
    assert "cc" not in decoder.recognise([features])[0].words
    again = adapted.with_language_model(toy_model.language_model)
    assert "cc" not in again.recognise([features])[0].words


def test_a_lexicon_with_more_of_the_old_words_does_not_mix_them_up(toy_decoder, toy_model):
    decoder = toy_decoder(model=toy_model.replace(lexicon=toy.lexicon(["a", "ba", "bac"])))
    adapted = decoder.with_language_model(with_cc(toy_model), toy.lexicon())
    (found,) = adapted.recognise([toy.speak(toy_model, "bac a cc ba")[0]])
    assert found.words == ["bac", "a", "cc", "ba"]


def test_a_new_word_does_not_take_the_place_of_one_for_alignment(toy_decoder, toy_model):
    aligning = toy_decoder().with_alignable_words([Pronunciation("bb", ("b", "b"))])
    adapted = aligning.with_language_model(with_cc(toy_model))
    assert adapted.recognise([toy.speak(toy_model, "a cc")[0]])[0].words == ["a", "cc"]


def test_a_language_model_with_other_word_ids_is_refused(toy_decoder):
    other = train_ngram([["ba", "a"]], 2, Vocabulary(toy.SPELLINGS))
    with pytest.raises(AsrAdaptError, match="vocabulary"):
        toy_decoder().with_language_model(other)


def test_an_unchanged_language_model_gives_the_same_graph(toy_decoder, toy_model):
    decoder = toy_decoder()
    same = decoder.with_language_model(toy_model.language_model)
    np.testing.assert_array_equal(same.graph.arcs, decoder.graph.arcs)


@pytest.mark.parametrize(
    ("place", "value"), [((3, 7), np.nan), ((3, 7), np.inf), (3, -np.inf)], ids=str
)
def test_scores_that_are_not_numbers_are_blamed_on_the_model(toy_decoder, toy_model, place, value):
    scores = weak_scores(toy_model, 20)
    scores[place] = value
    with pytest.raises(AsrAdaptError, match=r"Given .* frame 3"):
        toy_decoder().recognise([scores], Given())


def test_scores_for_too_few_states_are_refused(toy_decoder):
    with pytest.raises(AsrAdaptError, match=r"Given returned shape \(1, 20, 5\)"):
        toy_decoder().recognise([torch.zeros(20, 5)], Given())


def test_scores_in_which_all_states_tie_give_a_small_lattice(toy_decoder, toy_model):
    (found,) = toy_decoder().recognise([0 * weak_scores(toy_model, 1000)], Given())
    assert len(found.states) == 1000 and len(found.lattice.words) < 40 * 1000


@pytest.mark.parametrize("setting", [{"beam": 0}, {"lattice_beam": np.nan}, {"max_active": -1}])
def test_impossible_settings_are_refused(setting):
    with pytest.raises(AsrAdaptError, match="must be above zero"):
        DecodeSettings(**setting)


@pytest.mark.parametrize("setting", [{"word_penalty": np.nan}, {"noise_penalty": -np.inf}])
def test_penalties_must_be_numbers(setting):
    with pytest.raises(AsrAdaptError, match="penalty must be a number"):
        DecodeSettings(**setting)

import asradapt
from asradapt.corpus.passages import spoken_words
from asradapt.transcript.edit_distance import align_words


def test_adaptation_lowers_the_errors_of_a_real_lecture(shared_data):
    folder = shared_data / "lecture"
    said = spoken_words((folder / "software-engineering.txt").read_text())
    transcriber = asradapt.load_experiment(
        "default", "search=cpu", "decode=fast", "adaptation.iterations=1", "adaptation.folds=2"
    )
    result = transcriber.transcribe(folder / "software-engineering.mp3", jobs=1)
    first, last = (
        sum(ours != theirs for ours, theirs in align_words(said, found.text.split()))
        for found in result.passes.values()
    )
    assert last < 0.8 * first < 0.3 * len(said)

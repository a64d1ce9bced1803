"""`experiment=encoder`, from the command to a bundle, on whisper-tiny."""

import re
import shutil
from pathlib import Path

import pytest

from asradapt import load_model
from asradapt.cli.main import main
from asradapt.whisper.network import WhisperNetwork

SMALL = ["speech.encoder=openai/whisper-tiny", "+head_stages.head.hidden=32", "jobs=1"]


@pytest.fixture
def train(corpus, capsys):
    shutil.copytree(corpus / "speaker1", "corpus/ann")

    def run(*overrides):
        given = ["experiment=encoder", "corpus=corpus", "output=model", *SMALL, *overrides]
        return main(["train", *given]), capsys.readouterr()

    return run


def test_the_head_learns_and_a_changed_head_needs_no_encoding(train, monkeypatch):
    status, printed = train("head_stages.head.iterations=2", "+head_stages.head.batch_size=1")
    assert status == 0, printed.err
    assert re.findall(r"^\[\d+/4\] (\w+)", printed.out, re.M) == ["align", "encode", "head", "head"]
    first, last = map(float, re.findall(r"head \d: (\S+) a frame", printed.out))
    assert first + 0.1 < last < 0
    model = load_model("model")
    assert (model.front_end.encoder, model.front_end.frame_shift) == ("openai/whisper-tiny", 0.02)
    assert len(model.lexicon.vocabulary) == len(load_model().lexicon.vocabulary)

    monkeypatch.setattr(WhisperNetwork, "encode", lambda *_: pytest.fail("it encodes again"))
    assert train("head_stages.head.iterations=1", "+head_stages.head.dim=8")[0] == 0
    assert load_model("model").acoustic_model.means.shape[-1] == 8


def test_a_language_with_phones_of_its_own_is_aligned_from_a_flat_start(train):
    words = set(Path("corpus/ann/part1.txt").read_text().split())
    Path("letters.dict").write_text("".join(f"{word} {' '.join(word[:3])}\n" for word in words))
    dropped = "align_monophones first_tree first_triphones lda mllt align_triphones tree triphones"
    dropped += " speaker_adaptive"
    briefly = ["stages.monophones.iterations=1", "head_stages.head.iterations=1"]
    status, printed = train(
        "lexicon=letters.dict", *briefly, *(f"stages.{name}=null" for name in dropped.split())
    )
    assert status == 0, printed.err
    assert set(load_model("model").hmm.phones) == {"SIL", *"".join(word[:3] for word in words)}


@pytest.mark.parametrize(
    ("setting", "message"),
    [("speech.encoder=./absent", "absent: there is no such folder"), ("speech.copies=0", "copies")],
)
def test_a_bad_setting_stops_it_before_any_features(train, setting, message):
    status, printed = train(setting)
    assert status != 0
    assert message in printed.err
    assert not Path("model.work/features").exists()

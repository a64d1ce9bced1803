import pocketsphinx
import soundfile
import toy

from asradapt.formats.bundle import load_model


def test_the_imported_tying_gives_the_states_that_pocketsphinx_aligns(shared_data):
    transcript = min((shared_data / "librispeech/test-clean").rglob("*.trans.txt"))
    name, text = transcript.read_text().splitlines()[0].split(" ", 1)
    samples = soundfile.read(transcript.with_name(f"{name}.flac"), dtype="int16")[0]
    peer = pocketsphinx.Decoder(lm=None, bestpath=False, loglevel="FATAL")
    known = " ".join(filter(peer.lookup_word, text.lower().split()))
    for prepare in lambda: peer.set_align_text(known), peer.set_alignment:
        prepare()
        peer.start_utt()
        peer.process_raw(samples.tobytes(), full_utt=True)
        peer.end_utt()
    alignment = peer.get_alignment()
    words = [[phone.name for phone in word] for word in alignment]
    states = [int(state.name) for state in alignment.states()]
    model = load_model()
    model.check()
    assert len(states) > 100 and toy.state_chain(model.hmm, words) == states

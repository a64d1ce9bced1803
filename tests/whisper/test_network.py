"""Loading the real whisper-tiny, from the hub, from folders, and from a local hub that fails."""

import hashlib
import json
import os
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import demo_talk
import pytest
import safetensors.torch
import torch

from asradapt.errors import AsrAdaptError
from asradapt.whisper.checkpoint import read_tokenizer
from asradapt.whisper.decoding import WhisperDecoder
from asradapt.whisper.download import download
from asradapt.whisper.network import WhisperNetwork
from asradapt.whisper.store import stored_model

CPU = torch.device("cpu")
WHISPER = '{"model_type": "whisper"}'


@pytest.fixture
def folder(tmp_path, tiny, monkeypatch):
    """Links to the checkpoint's files, and an empty cache."""
    (tmp_path / "model").mkdir()
    for path in download(tiny.name).iterdir():
        (tmp_path / "model" / path.name).symlink_to(path)
    monkeypatch.setenv("ASRADAPT_CACHE", str(tmp_path / "cache"))
    return tmp_path / "model"


def entries(cache):
    return [path for path in (cache / "whisper").glob("*") if path.is_dir()]


def test_the_converted_network_hears_and_aligns_words(tiny):
    states = tiny.encode([torch.from_numpy(demo_talk.paragraphs()[0])])
    assert states.shape == (1, 1500, 384)
    names = "startoftranscript", "en", "transcribe", "notimestamps"
    prompt = [tiny.tokenizer.token_to_id(f"<|{name}|>") for name in names]
    [found] = tiny.engine.generate(tiny.storage_view(states), [prompt], beam_size=1, max_length=20)
    tokens = found.sequences_ids[0]
    assert tiny.tokenizer.decode(tokens).lower().startswith(" good morning")
    assert tiny.engine.detect_language(tiny.storage_view(states))[0][0][0] == "<|en|>"
    [aligned] = tiny.engine.align(tiny.storage_view(states), prompt[:3], [tokens], 400)
    assert min(aligned.text_token_probs[:2]) > 0.3


def test_a_network_is_shared_and_needs_no_hub_once_converted(tiny, monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("the network was used"))
    monkeypatch.setattr("asradapt.whisper.store.download", lambda _: pytest.fail("it downloads"))
    assert WhisperNetwork.load(tiny.name, CPU) is tiny
    assert stored_model(tiny.name).revision == tiny.revision


def test_a_sharded_folder_with_an_old_tokenizer_gives_the_same_model(tiny, folder, monkeypatch):
    weights = safetensors.torch.load_file(folder / "model.safetensors")
    files = {name: f"{name.split('.')[1]}.safetensors" for name in weights}
    for file in set(files.values()):
        own = {name: weights[name].half() for name in weights if files[name] == file}
        safetensors.torch.save_file(own, folder / file)
    (folder / "model.safetensors.index.json").write_text(json.dumps({"weight_map": files}))
    settings = json.loads(tiny.tokenizer.to_str())
    for name in (
        "model.safetensors",
        "tokenizer.json",
        "vocab.json",
        "merges.txt",
        "added_tokens.json",
    ):
        (folder / name).unlink(missing_ok=True)
    tiny.tokenizer.model.save(str(folder))
    added = {t["content"]: t["id"] for t in settings["added_tokens"] if t["special"]}
    (folder / "added_tokens.json").write_text(json.dumps(added))

    stored = stored_model(str(folder))
    assert stored.revision == tiny.revision
    text = "<|en|> Größe, 42 apples"
    ids = tiny.tokenizer.encode(text, add_special_tokens=False).ids
    assert read_tokenizer(stored.folder).encode(text).ids == ids
    # A converted folder is used where it is.
    assert stored_model(str(stored.folder)).folder == stored.folder
    monkeypatch.undo()
    for name in "model.bin", "vocabulary.json", "config.json":
        expected = stored_model(tiny.name).folder / name
        assert (stored.folder / name).read_bytes() == expected.read_bytes()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("model.safetensors", b"\x10\0\0\0\0\0\0\0{", "model.safetensors: .*cut short"),
        ("model.safetensors", None, "has no model.safetensors"),
        ("model.safetensors", safetensors.torch.save({"x": torch.ones(1)}), "lacks 'encoder.conv1"),
        ("config.json", b'{"model_type": "bert"}', "is a bert model, not Whisper"),
        ("config.json", b"{", "config.json: is damaged"),
        ("config.json", None, "config.json: cannot be read"),
        ("tokenizer.json", b"{}", "tokenizer is damaged"),
    ],
    ids=range(7),
)
def test_a_bad_folder_is_named_and_leaves_nothing_in_the_cache(folder, name, content, message):
    (folder / name).unlink()
    if content is not None:
        (folder / name).write_bytes(content)
    with pytest.raises(AsrAdaptError, match=message):
        stored_model(str(folder))
    assert not entries(folder.with_name("cache"))


def change(path, **settings):
    text = json.dumps(json.loads(path.read_bytes()) | settings)
    path.unlink()  # It may be a link into the hub's cache.
    path.write_text(text)


def test_a_tokenizer_from_fine_tuning_neither_pads_nor_cuts(tiny, folder):
    tokenizer, text = read_tokenizer(folder), " Good morning, everyone."
    tokenizer.enable_padding(length=32)
    tokenizer.enable_truncation(3)
    change(folder / "tokenizer.json", **json.loads(tokenizer.to_str()))
    assert read_tokenizer(folder).encode(text).ids == tiny.tokenizer.encode(text).ids


def test_the_tokenizer_of_another_model_is_refused(folder):
    change(folder / "tokenizer.json", added_tokens=[])
    with pytest.raises(AsrAdaptError, match="model: its tokenizer is not Whisper's"):
        read_tokenizer(folder)


def test_alignment_heads_that_the_model_lacks_are_replaced(folder):
    change(folder / "generation_config.json", alignment_heads=[[3, 1], [11, 4]])
    settings = json.loads((stored_model(str(folder)).folder / "config.json").read_bytes())
    assert settings["alignment_heads"] == [[layer, head] for layer in (2, 3) for head in range(6)]


def test_a_fault_of_ctranslate2_names_the_model_and_the_cause(tiny, tmp_path, monkeypatch):
    (old := tmp_path / "old").mkdir()
    for name in "model.bin", "vocabulary.json", "tokenizer.json":
        (old / name).symlink_to(stored_model(tiny.name).folder / name)
    (old / "config.json").write_text("{}")
    monkeypatch.setenv("ASRADAPT_CACHE", str(tmp_path / "cache"))
    decoder = WhisperDecoder(WhisperNetwork(str(old), CPU, 1), "en")
    with pytest.raises(AsrAdaptError, match=r"old: CTranslate2 cannot run it .*alignment_heads"):
        decoder.score(torch.zeros(1500, 384), 1.0, ["word"])
    with pytest.raises(AsrAdaptError, match=r"old: CTranslate2 cannot run it .*shape"):
        decoder.transcribe(torch.zeros(1, 7, 9), [1.0], [""], 1)


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "ctranslate2", None)
    with pytest.raises(AsrAdaptError, match=r"asradapt\[neural\]"):
        WhisperNetwork.load("openai/whisper-small", CPU)


class FailingHub(BaseHTTPRequestHandler):
    """Hangs up in the weights of `cut`, and refuses those of `barred`. `whole` works."""

    def do_HEAD(self):
        model, is_weights = self.path.split("/")[2], self.path.endswith(".safetensors")
        is_known = model in ("cut", "barred", "whole") and "generation" not in self.path
        self.body = WHISPER.encode()
        self.send_response(403 if model == "barred" and is_weights else 200 if is_known else 404)
        self.send_header("X-Repo-Commit", "0" * 40)
        self.send_header("ETag", f'"{hashlib.sha1(self.path.encode()).hexdigest()}"')
        self.send_header("Content-Length", 999 if model == "cut" and is_weights else len(self.body))
        self.end_headers()

    def do_GET(self):
        self.do_HEAD()
        self.wfile.write(self.body)

    def log_message(self, *_):
        pass


LOADING = """
import sys, time
time.sleep = lambda _: None  # the client's pauses before it tries again
from asradapt.whisper.store import stored_model
for name in sys.argv[1:]:
    if name == "our/unreachable":
        print(flush=True), input()
    try:
        stored_model(name)
    except Exception as error:
        print(type(error).__name__, error)
"""


@pytest.fixture
def local_hub(tmp_path):
    """The server, and the environment of a process that uses it."""
    hub = ThreadingHTTPServer(("127.0.0.1", 0), FailingHub)
    threading.Thread(target=hub.serve_forever, daemon=True).start()
    environment = {k: v for k, v in os.environ.items() if not k.startswith("HF_")}
    environment |= {"HF_ENDPOINT": f"http://127.0.0.1:{hub.server_port}", "NO_PROXY": "127.0.0.1"}
    environment |= {"HF_HOME": str(tmp_path / "hub"), "ASRADAPT_CACHE": str(tmp_path / "cache")}
    yield hub, environment
    hub.shutdown()
    hub.server_close()


def test_a_model_that_changed_during_its_download_ends_up_in_one_folder(tmp_path, local_hub):
    cached = tmp_path / "hub" / "hub" / "models--our--whole"
    for name, text in ("refs/main", "1" * 40), (f"snapshots/{'1' * 40}/config.json", WHISPER):
        (cached / name).parent.mkdir(parents=True)
        (cached / name).write_text(text)
    program = "from asradapt.whisper.download import download; print(download('our/whole'), end='')"
    folder = subprocess.check_output([sys.executable, "-c", program], env=local_hub[1], text=True)
    assert {path.name for path in Path(folder).iterdir()} >= {"config.json", "model.safetensors"}


def test_failures_of_the_hub_are_told_apart(tmp_path, local_hub):
    hub, environment = local_hub
    names = "our/cut", "our/barred", "our/unknown", "a/b/c", "our/unreachable"
    command = [sys.executable, "-c", LOADING, *names]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, text=True) as child:
        cut, barred, unknown, malformed, _ = (child.stdout.readline() for _ in names)
        hub.shutdown()
        hub.server_close()
        unreachable = child.communicate("\n", timeout=300)[0]
    assert cut.startswith("DownloadError our/cut: cannot be downloaded")
    assert barred.startswith("DownloadError our/barred: cannot be downloaded") and "403" in barred
    assert unknown.startswith("AsrAdaptError our/unknown: there is no such folder")
    assert malformed.startswith("AsrAdaptError a/b/c: is neither")
    assert unreachable.startswith("DownloadError our/unreachable: cannot be downloaded")
    assert not entries(tmp_path / "cache")

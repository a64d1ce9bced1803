import contextlib
import itertools
import math
import re

import pytest
from language_samples import mutations, walk

from asradapt.errors import AsrAdaptError
from asradapt.language import grammar
from asradapt.language.base import Vocabulary


@pytest.fixture
def read(tmp_path):
    def read(rules, depth=3):
        (tmp_path / "g.jsgf").write_text(f"#JSGF V1.0 UTF-8 en;\ngrammar my.test;\n{rules}\n")
        return grammar.read_jsgf(tmp_path / "g.jsgf", depth)

    return read


def score(compiled, sentence):
    vocabulary, graph = compiled
    return walk(graph, vocabulary.ids(sentence))


@pytest.mark.parametrize(
    ("rules", "pattern"),
    [
        ("public <s> = a [b] c+ | (a | b)* ;", "ab?c+|[ab]*"),
        ('public <s> = A {tag} "b c" /* note */ <test.t>; // more\n<t> = <NULL> | c;', "abcc?"),
        ("public <s> = a | b <VOID>; public <t> = [c]* b;", "a|c*b"),
        ("public <s> = a <t> | c; <t> = b [<s>];", "(ab)*(ab|c)"),
        ("public <s> = a [<s>] b;", "ab|aabb|aaabbb"),
        ("<import> = a; public <s> = <import> b;", "ab"),
        ("public <s> = <s> a | b;", "ba{0,2}"),
        ("public <s> = /1/ a | /0/ b | /2.5f/ c c;", "a|cc"),
        ("public <s> = (a | b)* c | (a | b | c)* a;", "[ab]*c|[abc]*a"),
    ],
)
def test_language_equals_a_regular_expression(read, rules, pattern):
    compiled = read(rules)
    for length in range(7):
        for sentence in map("".join, itertools.product("abc", repeat=length)):
            assert (score(compiled, sentence) > -math.inf) == bool(re.fullmatch(pattern, sentence))


def test_weights_survive_determinisation(read):
    compiled = read("public <s> = /3/ a b | /1/ a [c];")
    found = [math.exp(score(compiled, sentence)) for sentence in ("ab", "a", "ac")]
    assert found == pytest.approx([0.75, 0.125, 0.125], rel=1e-5)


def test_word_loop():
    graph = grammar.word_loop(Vocabulary(["<s>", "a", "</s>", "b"]))
    assert walk(graph, [1, 3, 3]) == pytest.approx(4 * math.log(1 / 3))
    assert walk(graph, [0]) == -math.inf


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("public <s> = a\n| <t>;", ":4: the rule <t> is not defined"),
        ("public <s> = (a;", ":3: expected '\\)'"),
        ("public <s> = a |;", ":3: expected a word"),
        ("public <s> = /1/ a | b;", ":3: either every"),
        ("public <s> = /x/ a;", ":3: the weight"),
        ("public <s> = a;\n<s> = b;", ":4: .* already defined"),
        ("import <other.*>;", ":3: imports"),
        ("<s> = a;", "no public rule"),
        ("public <s> = a <s>;", "accepts no words"),
        ("public <s> = " + "(" * 5000, "nested"),
        ("public <s> = a | <s> <s> <s> b;", "steps to expand"),
        ("public <s> = (a|b)* a" + " (a|b)" * 30 + ";", "steps to expand"),
    ],
    ids=lambda text: text[:25],
)
def test_errors(read, monkeypatch, rules, message):
    monkeypatch.setattr(grammar, "MAX_STEPS", 20_000)
    with pytest.raises(AsrAdaptError, match=f"g.jsgf.*{message}"):
        read(rules, 30)


def test_fuzz(read, monkeypatch):
    monkeypatch.setattr(grammar, "MAX_STEPS", 20_000)
    rules = 'public <s> = /2/ a [<t>] b* | /1/ "c d" {x}; <t> = (a | <s>)+ c;'
    for text in mutations(rules, 0, 500, [*'()[]|*+;=/"{}<> \n', "<s>", "<NULL>", "/*"]):
        with contextlib.suppress(AsrAdaptError):
            _, graph = read(text, 2)
            assert len(set(zip(graph.sources, graph.words))) == len(graph.words)


@pytest.mark.parametrize(
    ("declared", "saved", "word"),
    [
        ("ISO8859-5", "iso8859_5", "нет"),
        ("KOI8-R", "koi8_r", "нет"),
        ("ISO8859-2", "iso8859_2", "śpię"),
        ("JIS", "iso2022_jp", "はい"),
        ("ISO8859-1", "utf-8", "café"),
        ("UTF-16", "utf-16", "café"),
        ("no-such", "ascii", "yes"),
    ],
)
def test_the_declared_encoding_counts_unless_the_bytes_contradict_it(
    tmp_path, declared, saved, word
):
    text = f"#JSGF V1.0 {declared} xx;\ngrammar g;\npublic <a> = {word};\n"
    (tmp_path / "a.jsgf").write_bytes(text.encode(saved))
    assert word in grammar.read_jsgf(tmp_path / "a.jsgf")[0]

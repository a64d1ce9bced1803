import json
import random
from contextlib import suppress

import pytest
from document_samples import NAMESPACES, archive, pdf_file, word_file
from language_samples import mutations
from lxml import etree

from asradapt.errors import AsrAdaptError
from asradapt.text.documents import read_document, read_sentences

SEEN = "Viterbi decoding Schrödinger's bound is tight. g++ $(CXXFLAGS) foo.cpp costs $5 or $10"
MARKDOWN = r"""# Viterbi decoding {#sec-intro}
<!-- hidden

remark --><style>p { color: red }</style>

Schr&ouml;dinger's *bound* $\mathbf{x}_i \leq y_j$ is ![alt](data:image/png;base64,AAAA) \(\alpha\)
[tight](figs/plot.png). $ \beta $
$$
\frac{a}{b}
$$
\begin{align} \cdots \end{align}

```mermaid
graph TD
```
```make
g++ $(CXXFLAGS) foo.cpp
```
costs $5 or $10
"""
SOURCES = {
    "a.md": MARKDOWN,
    "a.ipynb": json.dumps(
        {
            "metadata": {"kernelspec": {"name": "python3"}},
            "cells": [
                {"cell_type": "markdown", "source": MARKDOWN.splitlines(keepends=True)},
                {"cell_type": "code", "source": [], "outputs": [{"data": {"image/png": "iVBOR"}}]},
            ],
        }
    ),
    "a.html": r"""<html><head><title>tab</title><script>var x = "<p>";</script></head>
        <h1>Viterbi <b>de</b>coding</h1><p hidden>no<p>Schr&ouml;dinger's bound \(\mathbf{x}\) is
        <span style="display: none">not <i>at all</i></span><img alt="x" src="data:image/png,AA">
        tight.<!-- no --><pre>g++ $(CXXFLAGS) <span>foo</span>.cpp</pre><li>costs $5<li>or $10""",
    "a.tex": r"""\documentclass[12pt]{beamer}\usepackage{amsmath}\usetheme{Madrid}
        \newcommand{\who}{Schr\"odinger}\title[short]{Viterbi decoding}
        \begin{document}\maketitle\begin{frame}[fragile]{\who's bound}\label{sec:intro} % fixme
        \begin{itemize}\item<2-> \textcolor{red}{is} $\frac{\partial u}{t}$\cite[p.~3]{smith}
        \alert<3>{tight}.\end{itemize}\includegraphics[width=\textwidth]{figs/plot.png}\vspace{2em}
        \begin{tikzpicture}\draw (0,0) circle;\end{tikzpicture}\[ \alpha \]\iffalse no \fi
        \begin{lstlisting}[language=make]
        g++ $(CXXFLAGS) foo.cpp
        \end{lstlisting}
        \begin{tabular}{lcr}\href{page.html}{costs} \$5 & or \$10\end{tabular}
        \end{frame}\end{document} draft""",
    "a.rtf": r"""{\rtf1\ansi{\fonttbl{\f0 Arial;}}{\info{\author Ann}}Viterbi decoding\par
Schr\'f6dinger's {\b bound} is {\field{\*\fldinst{HYPERLINK "page.html"}}{\fldrslt tight}}.\par
g++ $(CXXFLAGS) foo.cpp costs $5 or $10}""",
}


def seen(path, *arguments):
    return " ".join(read_document(path, *arguments).split())


@pytest.mark.parametrize("name", SOURCES)
def test_only_what_a_reader_sees_is_read_and_it_keeps_its_spelling(tmp_path, name):
    (tmp_path / name).write_text(SOURCES[name], encoding="utf-8")
    assert seen(tmp_path / name) == SEEN


def test_word_files_with_changes_fields_and_boxes(tmp_path):
    box = "<w:p><w:r><w:t>boxed</w:t></w:r></w:p>"
    body = f"""<w:p><w:r><w:t>Vit</w:t></w:r><w:ins><w:r><w:t>erbi</w:t><w:tab/></w:r></w:ins>
        <w:del><w:r><w:delText>gone</w:delText></w:r></w:del><w:r><w:instrText>TOC</w:instrText></w:r>
        <w:r><w:rPr><w:vanish/></w:rPr><w:t>hidden</w:t></w:r><w:r><w:t>path</w:t></w:r></w:p>
        <w:p><mc:AlternateContent><mc:Choice>{box}</mc:Choice><mc:Fallback>{box}</mc:Fallback>
        </mc:AlternateContent></w:p>"""
    assert seen(word_file(tmp_path / "a.docx", body)) == "Viterbi path boxed"


def test_open_documents(tmp_path):
    content = """<o:document-content xmlns:o="o" xmlns:t="t"><t:h>Vit<t:span>erbi</t:span></t:h>
        <t:p>best<t:s/>path<o:annotation><t:p>no</t:p></o:annotation>s</t:p></o:document-content>"""
    assert seen(archive(tmp_path / "a.odt", "content.xml", content)) == "Viterbi best paths"


def test_slides_with_equations_are_read_and_hidden_ones_are_not(tmp_path):
    from pptx import Presentation

    deck = Presentation()
    shown, hidden = (deck.slides.add_slide(deck.slide_layouts[5]) for _ in range(2))
    hidden.shapes.title.text = "spare"
    hidden.element.set("show", "0")
    shape = f"""<mc:AlternateContent {NAMESPACES}><mc:Choice><a:p><a:r><a:t>Viterbi</a:t></a:r>
        <m:oMath><m:r><m:t>ax</m:t></m:r></m:oMath><a:r><a:t>trellis</a:t></a:r></a:p></mc:Choice>
        </mc:AlternateContent>"""
    shown.shapes.element.append(etree.fromstring(shape))
    deck.save(tmp_path / "a.pptx")
    assert seen(tmp_path / "a.pptx") == "Viterbi trellis"


def test_a_pdf_gives_whole_words(tmp_path):
    lines = [
        "Schr¨odinger’s na¨ıve ﬁlter, it´s self-",
        "supervised evapotrans-",
        "piration, speaker-",
    ]
    path = pdf_file(tmp_path / "a.pdf", [*lines, "adaptive and with-", "out Poincar´e"])
    assert seen(path, {"speaker", "adaptive", "with", "out", "without"}) == (
        "Schrödinger’s naïve filter, it´s self-supervised evapotranspiration, speaker-adaptive "
        "and without Poincaré"
    )


def test_marks_and_encoded_data_are_no_words(tmp_path):
    text = "<s> the <UNK> rain [noise] falls x[i] iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYA </s>"
    (tmp_path / "a.txt").write_text(text)
    assert list(read_sentences(tmp_path / "a.txt")) == [["the", "rain", "falls", "x", "i"]]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.html", "<div>" * 3000),
        ("a.tex", "{" * 3000),
        ("a.ipynb", "[" * 100_000),
        ("a.docx", "<w:sdt>" * 300 + "</w:sdt>" * 300),
        ("a.tex", "word " * 1_100_000),
    ],
    ids=["html", "tex", "notebook", "docx", "long"],
)
def test_limits_of_size_and_nesting(tmp_path, name, text):
    path = tmp_path / name
    word_file(path, text) if name == "a.docx" else path.write_text(text)
    with pytest.raises(AsrAdaptError, match=f"{name}.*(nested|depth|more than)"):
        read_document(path)


@pytest.mark.parametrize(
    ("name", "shown", "hidden"),
    [
        (
            "a.html",
            ["<p>{}</p>", "<b>{}</b>", "<td>{}</td>"],
            ["<!-- {} -->", "<script>{}</script>"],
        ),
        (
            "a.tex",
            [r"\emph{{{}}}", r"\section{{{}}}", r"\mine{{{}}}"],
            [r"\ref{{{}}}", "${}$", "%{}\n"],
        ),
        ("a.md", ["*{}*", "`{}`", "[{}](x)", "\n# {}"], ["![{}](x)", "$\\{}$", "<!-- {} -->"]),
    ],
)
def test_random_markup_shows_the_words_that_it_should(tmp_path, name, shown, hidden):
    generator = random.Random(0)
    layouts = generator.choices(shown + hidden, k=300)
    words = ["".join(generator.choices("abcdef", k=6)) for _ in layouts]
    (tmp_path / name).write_text(" ".join(map(str.format, layouts, words)))
    assert seen(tmp_path / name).split() == [w for w, own in zip(words, layouts) if own in shown]


@pytest.mark.parametrize("name", SOURCES)
def test_damaged_documents_raise_only_our_error(tmp_path, name):
    outcomes = set()
    for text in mutations(SOURCES[name], 0, 40, [*'{}[]<>$\\%"`\n', "\\begin{", "\\u-1"]):
        (tmp_path / name).write_text(text, encoding="utf-8")
        with suppress(AsrAdaptError):
            outcomes.add(seen(tmp_path / name))
    assert len(outcomes) > 1


def test_pages_that_were_joined_are_all_read(tmp_path):
    page = "<html><head><title>tab</title></head><body><p>{}</p></body></html>\n"
    (tmp_path / "a.html").write_text(page.format("one") + page.format("two") + "three")
    assert seen(tmp_path / "a.html") == "one two three"

import pytest

from asradapt.errors import AsrAdaptError
from asradapt.text import office
from asradapt.text.documents import document_paths, find_notes, read_document, read_sentences


def said(path):
    return [" ".join(sentence) for sentence in read_sentences(path)]


def test_markdown_loses_its_markup(tmp_path):
    (tmp_path / "a.MD").write_text(
        "--- \nlayout: post\n--- \n# The *Title*\n- see [Kaldi](http://example.org/x) `fst`\n"
        "- <b>bold</b> https://example.org/y\n\n```\nx = y\n```\n\n| left | right |\n|--|--|\n"
    )
    assert said(tmp_path / "a.MD") == [
        "the title",
        "see kaldi fst",
        "bold",
        "x equals y",
        "left",
        "right",
    ]


def test_pdf(tmp_path):
    from matplotlib.figure import Figure

    figure = Figure()
    figure.text(0.1, 0.5, "Speaker adap-\ntation works.")
    figure.savefig(tmp_path / "a.pdf")
    assert said(tmp_path / "a.pdf") == ["speaker adaptation works"]


def test_slides_with_groups_tables_and_notes(tmp_path, monkeypatch):
    from pptx import Presentation

    deck = Presentation()
    slide = deck.slides.add_slide(deck.slide_layouts[5])
    slide.shapes.title.text = "Title\vline"
    slide.shapes.add_group_shape().shapes.add_textbox(0, 0, 9, 9).text = "grouped"
    slide.shapes.add_table(1, 1, 0, 0, 9, 9).table.cell(0, 0).text = "2 cells"
    slide.notes_slide.notes_text_frame.text = "Say this."
    deck.save(tmp_path / "a.pptx")
    assert said(tmp_path / "a.pptx") == ["title line", "grouped", "two cells", "say this"]
    monkeypatch.setattr(office, "MAX_XML_BYTES", 1000)
    with pytest.raises(AsrAdaptError, match="unpacks to more than"):
        said(tmp_path / "a.pptx")


@pytest.mark.parametrize("name", ["a.pdf", "a.pptx", "a.docx", "a.txt"])
def test_unreadable_files_are_named(tmp_path, name):
    (tmp_path / name).write_bytes(b"\x01\x02\x03 nonsense")
    with pytest.raises(AsrAdaptError, match=name):
        read_document(tmp_path / name)


def test_notes_are_matched_by_name(tmp_path):
    wanted = ["Talk-1.pdf", "talk 1/any.md", "talk_1.slides.pptx"]
    for name in [*wanted, "talk_10.txt", "talk_1.2.txt", "talk_1.mp3", ".x/talk_1.txt", "~$a.pptx"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert find_notes(tmp_path, "talk_1") == [tmp_path / name for name in wanted]
    assert find_notes(tmp_path, "other") == []
    assert find_notes(tmp_path / "talk_10.txt", "other") == [tmp_path / "talk_10.txt"]
    assert len(document_paths(tmp_path)) == 5
    with pytest.raises(AsrAdaptError, match="no such file"):
        find_notes(tmp_path / "missing", "talk")


def test_documents_that_cannot_be_read_get_one_warning(tmp_path, caplog):
    for name in "a.txt", "b.doc", "c.KEY":
        (tmp_path / name).write_text("words")
    assert [find_notes(tmp_path, name) for name in "ab"] == [[tmp_path / "a.txt"], []]
    [message] = caplog.messages
    assert "b.doc (and 1 more) is left out" in message

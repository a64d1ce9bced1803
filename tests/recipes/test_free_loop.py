from pathlib import Path

from asradapt.search.decoder import Decoder

RECIPES = Path(__file__).resolve().parents[2] / "recipes"


def test_only_the_free_loops_row_takes_its_labels_from_units(monkeypatch, tmp_path, capsys):
    monkeypatch.syspath_prepend(RECIPES)
    import free_loop

    heard, recognise = [], Decoder.recognise

    def listen(decoder, *arguments, **options):
        found = recognise(decoder, *arguments, **options)
        heard.extend(each.words for each in found if decoder.grammar is not None)
        return found

    monkeypatch.setattr(Decoder, "recognise", listen)
    stm = tmp_path / "talk.stm"
    stm.write_text("".join((RECIPES / "demo" / "talk.stm").read_text().splitlines(True)[:2]))
    given = [RECIPES / "demo" / "talk.opus", stm, "--output", tmp_path, "search=cpu", "jobs=1"]
    free_loop.main([str(argument) for argument in given])
    assert "| free_loop_labels |" in capsys.readouterr().out
    _rehearsal, first, _second = heard
    assert {"M", "R", "N"} <= set(first)
    loop, ngram = (
        next((tmp_path / row / "profiles").iterdir()).read_bytes()
        for row in ("free_loop_labels", "ngram_labels")
    )
    assert loop != ngram

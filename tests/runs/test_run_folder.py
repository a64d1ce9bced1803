import shutil
from pathlib import Path

import pytest
from language_samples import mutations

from asradapt.runs.run_folder import RunFolder

STORED = Path(__file__).parents[1] / "formats" / "stored"


@pytest.mark.parametrize(("version", "name"), [("v1", "chirp"), ("v2", "week")])
def test_a_damaged_record_is_either_unread_or_usable(tmp_path, version, name):
    folder = RunFolder(shutil.copytree(STORED / version / "run", tmp_path / "run"))
    path, copy = folder.path / "passes" / f"{name}.passes", RunFolder(tmp_path / "copy")
    whole = path.read_text()
    pieces = ["null", '"a"', "[]", "1e999", "-1", "NaN"]
    cases = [*mutations(whole, 0, 100, pieces), "[" * 100_000]
    cases += [
        whole.replace(old, new) for old in ("1.0", "0.0", f'"{name}"', '""') for new in pieces
    ]
    records = []
    for text in cases:
        path.write_text(text)
        if record := folder.read(name):
            copy.write(name, record, ())
            records.append(record)
    assert 0 < len(records) < len(cases)

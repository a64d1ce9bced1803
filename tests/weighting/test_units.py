import pytest

from asradapt.alignment.hesitations import with_hesitations
from asradapt.errors import AsrAdaptError
from asradapt.search.units import units_of


@pytest.mark.parametrize(
    ("unit", "labels", "starts", "ends"),
    [
        ("word", ["cabin", "unknit"], [2, 14], [12, 24]),
        ("syllable", ["K_AE", "B_AH_N", "AH_N", "N_IY_T"], [2, 6, 14, 18], [6, 12, 18, 24]),
        ("sentence", ["cabin unknit"], [0], [24]),
    ],
)
def test_units_have_the_scripted_frames(segment_of, unit, labels, starts, ends):
    segment = segment_of("SIL K AE B AH N SIL AH N N IY T")
    units = units_of(segment.hypothesis, segment.decoder.model.hmm, unit)
    assert (units.labels, units.starts.tolist(), units.ends.tolist()) == (labels, starts, ends)


def test_a_doubled_phone_is_two_units(segment_of):
    segment = segment_of("AH N N IY T")
    units = units_of(segment.hypothesis, segment.decoder.model.hmm, "phone")
    assert units.labels == ["AH", "N", "N", "IY", "T"]
    assert units.starts.tolist() == [0, 2, 4, 6, 8]


def test_an_unknown_unit_is_refused(segment_of):
    segment = segment_of("T IY")
    with pytest.raises(AsrAdaptError, match="unit=mora"):
        units_of(segment.hypothesis, segment.decoder.model.hmm, "mora")


@pytest.mark.parametrize(
    ("corrected", "heard", "expected"),
    [
        ("so we begin", "um so we uh begin", "um so we uh begin"),
        ("it is a cat", "it is uh cat", "it is a cat"),
        ("so we begin", "so we the begin", "so we begin"),
        ("so um yes", "so um yes", "so um yes"),
        ("yes", "", "yes"),
    ],
)
def test_only_inserted_hesitations_are_restored(corrected, heard, expected):
    assert with_hesitations(corrected.split(), heard.split()) == expected.split()

import toy

from asradapt.acoustic.hmm import Hmm


def test_states_of_units_of_unequal_length():
    hmm = Hmm.context_independent(["ka", "SIL", "n"], ["SIL"], [3, 1, 2])
    assert hmm.state_phones().tolist() == [0, 0, 0, 1, 2, 2]
    assert hmm.state_places().tolist() == [0, 1, 2, 0, 0, 1]
    assert hmm.filler_states().tolist() == [False, False, False, True, False, False]


def test_each_triphone_state_knows_its_phone_and_place():
    hmm = toy.triphone_hmm()
    states = toy.state_chain(hmm, ["cab", ["NOISE"], "a"])
    phones = [hmm.phones[phone] for phone in hmm.state_phones()[states]]
    assert phones[::2] == phones[1::2] == ["c", "a", "b", "NOISE", "a"]
    assert hmm.state_places()[states].tolist() == [0, 1] * 5

import pytest
from demo_talk import decoder

from asradapt.lecture.sounds import Sounds
from asradapt.lecture.terms import Terms
from asradapt.lecture.tokens import tokens_of
from asradapt.lexicon.pronunciation import Pronouncer


@pytest.fixture(scope="session")
def pronouncer():
    return Pronouncer(decoder().lexicon)


@pytest.fixture(scope="session")
def sounds(pronouncer):
    return Sounds(pronouncer)


@pytest.fixture(scope="session")
def tokens(pronouncer):
    return lambda text: tokens_of(text.split(), pronouncer.reader)


@pytest.fixture(scope="session")
def terms_of(pronouncer):
    def terms(*sentences):
        return Terms(((own, 1.0) for own in sentences), pronouncer.reader, decoder().language_model)

    return terms

import pytest
import toy

from asradapt.search.decoder import Decoder
from asradapt.search.engines import make_engine


@pytest.fixture(params=["cpu", pytest.param("k2", marks=pytest.mark.k2)])
def engine(request, monkeypatch):
    """Each engine in turn. A test of the k2 one fails unless k2 itself was called."""
    calls = []
    if request.param == "k2":
        import k2

        intersect = k2.intersect_dense_pruned

        def counted(*arguments, **options):
            calls.append(None)
            return intersect(*arguments, **options)

        monkeypatch.setattr(k2, "intersect_dense_pruned", counted)
    made = make_engine(request.param)
    yield made
    made.close()
    assert made.name == request.param and bool(calls) == (request.param == "k2")


@pytest.fixture(scope="session")
def toy_model():
    return toy.speech_model()


@pytest.fixture
def toy_decoder(toy_model, tmp_path, monkeypatch):
    """Makes decoders whose graphs are compiled afresh, and stay out of the user's cache."""
    monkeypatch.setenv("ASRADAPT_CACHE", str(tmp_path))

    def make(engine=None, model=toy_model, **options):
        return Decoder(model, engine or make_engine("cpu"), **options)

    return make

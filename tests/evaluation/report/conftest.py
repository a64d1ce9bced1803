import pytest
from evaluation.report.chromium import Chromium


@pytest.fixture(scope="session")
def chromium(require_program, tmp_path_factory):
    browser = Chromium(require_program("chromium"), tmp_path_factory.mktemp("chromium"))
    yield browser
    browser.close()


@pytest.fixture
def browser(chromium):
    yield chromium
    assert not chromium.heard("Runtime.exceptionThrown")
    requests = [sent["request"]["url"] for sent in chromium.heard("Network.requestWillBeSent")]
    assert all(url.startswith(("file:", "blob:", "data:")) for url in requests)
    chromium.value("location.protocol === 'file:' && localStorage.clear()")

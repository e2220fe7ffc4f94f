import pytest

from tests import synthetic


@pytest.fixture(scope="session")
def selection():
    return synthetic.selection(random_effects=("subject",))


@pytest.fixture(scope="package")
def running_browser(tmp_path_factory):
    pytest.importorskip("selenium")
    from tests.reports import browser as real

    if not all(real.programs()):
        pytest.skip("The browser and its driver are not both on the PATH")
    browser = real.Browser(tmp_path_factory.mktemp("downloads"))
    yield browser
    browser.driver.quit()


@pytest.fixture
def browser(running_browser):
    """A browser, whose console must be empty at the end of the test."""
    running_browser.console()
    yield running_browser
    assert running_browser.console() == []

import pytest

from tests.client.conftest import cli  # noqa: F401
from tests.client.report.browser import Browser


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    opened = Browser(tmp_path_factory.mktemp("profile"))
    yield opened
    opened.close()


@pytest.fixture
def output(tmp_path):
    return tmp_path / "report.html"


@pytest.fixture
def report(cli, dsn, browser, output):  # noqa: F811
    """`report(source, *options)` runs the command, checks its status, and opens the page.

    After the test, the page must have asked for nothing and logged nothing.
    """

    def run(source, *options, status=1):
        result = cli("report", source, "--dsn", dsn, "--output", output, *options)
        assert result[:2] == (status, ""), result
        return browser.open(output)

    yield run
    requested = {event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")}
    assert requested == {output.as_uri()}
    assert browser.seen("Log.entryAdded") + browser.seen("Runtime.exceptionThrown") == []

import pytest

from da_lab.web import network
from da_lab.web.page.sharing import class_urls

# These addresses are kept for examples, and nothing is sent to them.
CLASS = "http://192.0.2.7:8050"


@pytest.mark.parametrize(
    ("host", "own", "shared"),
    [
        ("127.0.0.1", "http://127.0.0.1:8050", []),
        ("localhost", "http://localhost:8050", []),
        ("::1", "http://[::1]:8050", []),
        ("0.0.0.0", "http://127.0.0.1:8050", [CLASS]),
        ("192.0.2.7", CLASS, [CLASS]),
    ],
)
def test_a_server_is_shared_unless_it_listens_only_to_its_own_machine(host, own, shared, monkeypatch):
    monkeypatch.setattr(network, "_interfaces", lambda: ["192.0.2.7"])
    assert (network.own_origin(host, 8050), network.shared_origins(host, 8050)) == (own, shared)


@pytest.mark.parametrize(
    ("page", "shared", "expected"),
    [
        ("http://127.0.0.1:8050/", [], []),
        ("http://localhost:8050/lab/", [CLASS], [f"{CLASS}/lab/"]),
        ("https://lab.example/class/", [CLASS], ["https://lab.example/class/"]),
        *((bad, [CLASS], []) for bad in (None, 7, "", "http://[", "http://lab.example/" + "a" * 5000)),
    ],
    ids=lambda value: str(value)[:30],
)
def test_the_class_gets_an_address_that_leads_off_its_own_phones(page, shared, expected):
    assert class_urls(page, shared) == expected

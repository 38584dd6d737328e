"""A slip in the back office's settings is named before the service starts."""

import pytest
import yaml

from ampyard.cli.check import check
from ampyard.model.errors import InputError
from ampyard.readers.site.file import read_site
from ampyard.service.site.checks import check_servable
from tests.support.yard import site

URL = {"url": "wss://127.0.0.1/ocpp"}


@pytest.mark.parametrize(
    ("shared", "own", "cause"),
    [
        ({"url": "https://127.0.0.1/ocpp"}, True, "url: must be ws:// or wss://"),
        ({"url": "wss://A:secret@127.0.0.1"}, True, "url: must hold no password"),
        (URL | {"password_env": "hunter 2!"}, True, "must name an environment variable"),
        (URL | {"password_env": "NOT_SET_ANYWHERE"}, True, "NOT_SET_ANYWHERE is not set"),
        (URL | {"passwords_file": "missing.csv"}, True, "missing.csv"),
        (URL | {"ca_file": "site.yaml"}, True, "holds no certificate"),
        (URL, {"id": "B"}, "chargers A and B are both 'B'"),
        (URL, {"identity": "B"}, r"back_office\.identity: unknown key"),
        (URL, "never", "back_office: expected true or false"),
        (URL, {"url": "ocpp.example"}, "url: must be ws:// or wss://"),
        (None, {"id": "X"}, "needs a url"),
    ],
)
def test_the_cause_is_named(tmp_path, shared, own, cause):
    keys = site({"id": "A", "back_office": own}, "B", back_office=shared)
    (path := tmp_path / "site.yaml").write_text(yaml.safe_dump(keys))
    with pytest.raises(InputError, match=cause) as raised:
        check_servable([read_site(path)])
    assert len(str(raised.value).splitlines()) == 1
    assert "secret" not in str(raised.value) and "hunter" not in str(raised.value)


@pytest.mark.parametrize(
    ("table", "shown"),
    [
        ("charger_id,password\nA,secret\n", "2, of which 1 with a password"),
        ("A,secret\nB,secret\n", "line 1: expected the header charger_id,password"),
    ],
)
def test_check_tells_of_the_passwords_and_shows_none(tmp_path, capsys, table, shown):
    (tmp_path / "passwords.csv").write_text(table)
    keys = site(back_office=URL | {"passwords_file": "passwords.csv"})
    (path := tmp_path / "site.yaml").write_text(yaml.safe_dump(keys))
    check(path)
    printed = capsys.readouterr().out
    assert shown in printed and "secret" not in printed

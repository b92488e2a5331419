import socket

import pytest
from typer.testing import CliRunner

from tests.services import Api, Service, ok
from wearcast.cli import application


def test_keys_made_on_the_command_line_work_until_revoked(service):
    secret = service.command("keys", "create", "--name", "cli", "--role", "ingest").strip()

    with Api(service.url, secret) as api:
        key = ok(api.get("/v1/keys/current"))
        service.command("keys", "revoke", key["id"])
        ok(api.get("/v1/keys/current"), 401)
    assert f"{key['id']}\tingest\tended" in service.command("keys", "list")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"database_url": "mysql://user:hunter2@host/db"},
            "WEARCAST_DATABASE_URL: .*postgresql://",
        ),
        ({"lease_seconds": "soon"}, "WEARCAST_LEASE_SECONDS"),
    ],
)
def test_a_bad_setting_is_named_and_not_repeated(tmp_path, settings, message):
    with pytest.raises(AssertionError, match=message) as failure:
        Service("embedded", tmp_path, **settings).command("serve")

    assert "hunter2" not in str(failure.value).partition("\nassert")[0]
    assert "Traceback" not in str(failure.value)


def test_a_port_in_use_gets_a_remedy(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(AssertionError, match="--port"),
    ):
        Service("embedded", tmp_path).command("serve", "--port", taken.getsockname()[1])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["keys", "revoke", "9" * 20], "is not in the range"),
        (["keys", "create", "--fleet", ""], "--fleet: a name has 1 to 200 characters"),
        (["keys", "create", "--name", "a\tb"], "--name: a name has no control characters"),
        (["backup", "absent/copy.zip"], "there is no folder absent"),
    ],
)
def test_a_bad_argument_is_named(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    result = CliRunner().invoke(application(), arguments)

    assert result.exit_code == 2
    assert cause in result.stderr


def test_a_key_made_where_no_database_was_comes_with_a_warning(tmp_path):
    service = Service("embedded", tmp_path)

    for _ in range(2):
        key, _ = service.start("keys", "create").communicate()
        assert key.startswith("wc_")

    assert service.log.count(f"making a new database in {tmp_path / 'data'}") == 1

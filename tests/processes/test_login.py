"""User names, passwords and TLS, against real brokers."""

import json
import subprocess

import psutil
import pytest

import beamcast
from beamcast.emulation.broker import LocalBroker
from tests.support import wait_for_more_slots

SECRET = "s3cr$t p@ss"


@pytest.fixture
def guarded(new_mosquitto, tmp_path):
    """A Mosquitto that wants TLS and a login. Its certificate is for 127.0.0.1 alone."""
    new_mosquitto().kill()
    key, certificate, logins = tmp_path / "key.pem", tmp_path / "ca.pem", tmp_path / "logins"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    request += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-b", "-c", logins, "ada", SECRET], check=True)
    return new_mosquitto(f"certfile {certificate}", f"keyfile {key}", f"password_file {logins}")


def test_the_password_reaches_the_broker_and_nothing_else(start, guarded, tmp_path):
    (tmp_path / "secret").write_text(SECRET + "\n")
    env = {"BEAMCAST_USERNAME": "ada", "BEAMCAST_PASSWORD_FILE": "secret", "BEAMCAST_CA_FILE": "ca.pem"}
    flags = ("--broker", f"mqtts://127.0.0.1:{guarded.port}", "--hosts", 2, "--ticks", 30, "--speed", 10)
    run = start("run", *flags, "--trace", "t.jsonl", "--json", env=env)
    wait_for_more_slots(tmp_path / "t.jsonl")
    commands = [" ".join(child.cmdline()) for child in psutil.Process(run.pid).children(recursive=True)]
    assert json.loads(run.finish().out) == beamcast.simulate(ticks=30).to_dict()
    assert len(commands) == 4
    assert "s3cr" not in "".join([*commands, run.out, run.err, (tmp_path / "t.jsonl").read_text()])


def test_a_bad_certificate_or_login_is_one_message(cli, guarded, monkeypatch):
    url = f"mqtts://127.0.0.1:{guarded.port}"
    cli("run", "--broker", url).refused("not trusted", "BEAMCAST_CA_FILE", status=1)
    monkeypatch.setenv("BEAMCAST_CA_FILE", "ca.pem")
    cli("run", "--broker", f"mqtts://localhost:{guarded.port}").refused("not trusted", "mismatch", status=1)
    cli("host", "--broker", url, "--nodes", "a").refused("refused the login", status=1)
    for wrong in (
        url.replace("//", "//ada:hunter2@"),
        "mqt://ada:hunter2@127.0.0.1",
        "mqtt://ada:hunter2@127.0.0.1:x",
    ):
        ran = cli("run", "--broker", wrong)
        assert ran.status
        assert "hunter2" not in ran.err + ran.out


@pytest.mark.parametrize("with_mosquitto", [False, True])
def test_our_own_broker_can_ask_for_a_login(with_mosquitto, mosquitto, monkeypatch):
    with LocalBroker(mosquitto=with_mosquitto, username="ada", password=SECRET) as broker:
        with pytest.raises(beamcast.RunError, match="refused the login"):
            beamcast.run(broker=str(broker.address))
        monkeypatch.setenv("BEAMCAST_USERNAME", "ada")
        monkeypatch.setenv("BEAMCAST_PASSWORD", SECRET)
        assert beamcast.run(broker=str(broker.address), ticks=1).ticks == 1

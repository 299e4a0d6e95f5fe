import subprocess

import pytest

from benchmarks.rigs.gateways import broker_address, sender
from calibrate._cli.main import main
from calibrate._common.errors import UsageError
from calibrate._upstream.address import PASSWORD_VARIABLE, Broker


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("mqtt://Broker", Broker("broker", 1883)),
        ("MQTT://a%40b@[::1]:99/site/one/", Broker("::1", 99, "site/one", "a@b")),
    ],
)
def test_urls(url, expected):
    assert broker_address([url]) == expected


def test_tls_has_its_own_port_and_checks_names():
    broker = broker_address(["mqtts://broker"])
    assert (str(broker), broker.tls.check_hostname) == ("mqtts://broker:8883", True)


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("mqtt://me:hunter2@broker", "password in a URL"),
        ("mqtt://me:hunter2/#x@broker", "password in a URL"),
        ("me:hunter2@broker", "cannot be read"),
        ("mqtt://broker?password=hunter2", "cannot be read"),
        ("mqtt://broker --mqtt-password-file hunter2", "No such file"),
        ("broker:1883", "cannot be read"),
        ("mqtt:/broker", "cannot be read"),
        ("http://broker", "cannot be read"),
        ("mqtt://broker:99999", "cannot be read"),
        ("mqtt://a..b", "cannot be read"),
        ("mqtt://broker/a+b", "root"),
        ("mqtt://broker --mqtt-ca ca.crt", "needs TLS"),
        ("mqtts://broker --mqtt-ca missing.crt", "cannot use missing.crt"),
        ("mqtts://broker --mqtt-key a.key", "add --mqtt-cert"),
        ("folder --mqtt-ca ca.crt", "is for a broker"),
        ("folder --sensor-type =cmd", "--sensor-type"),
    ],
)
def test_mistakes_are_named_and_no_password_is_quoted(words, told):
    with pytest.raises(UsageError, match=told) as caught:
        sender(words.split())
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("name", ["", "a/b", "a+", "#", "..", "$SYS", "a b", "a\n", "x" * 65])
def test_a_name_that_is_not_one_topic_level_or_folder_is_refused(name):
    with pytest.raises(UsageError, match="--device"):
        sender(["mqtt://broker"], name=name)


def test_a_key_with_a_passphrase_or_of_another_certificate_is_refused(credentials, program, tmp_path):
    locked = tmp_path / "locked.key"
    command = ["pkey", "-in", credentials / "unit-1.key", "-aes128", "-passout", "pass:words", "-out", locked]
    subprocess.run([program("openssl"), *command], check=True)
    for key, told in ((locked, "passphrase"), (credentials / "unit-2.key", "its own key")):
        with pytest.raises(UsageError, match=told):
            sender(["mqtts://broker", "--mqtt-cert", credentials / "unit-1.crt", "--mqtt-key", key])


def test_a_password_without_tls_is_warned_of_and_stays_out_of_the_repr(monkeypatch, caplog):
    monkeypatch.setenv(PASSWORD_VARIABLE, "hunter2")
    assert "hunter2" not in repr(broker_address(["mqtt://me@broker"]))
    assert "unencrypted" in caplog.text


def test_upstream_flags_without_upstream_are_refused(capsys):
    assert main(["run", "loop://", "--upstream-every", "1m"]) == 2
    assert "needs --upstream" in capsys.readouterr().err

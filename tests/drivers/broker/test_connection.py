import logging
import queue
import ssl
import subprocess

import pytest

from bearingwatch_drivers.broker.connection import Connection
from bearingwatch_drivers.broker.settings import Mqtt
from bearingwatch_drivers.errors import InputError, RunError
from tests.support.manual import run_openssl
from tests.support.mosquitto import PATIENCE_S, make_certificate

PASSWORD = "correct horse ü"


def delivers(broker, settings):
    subscriber = broker.subscriber()
    with Connection(settings) as connection:
        connection.wait(PATIENCE_S)
        connection.publish("greeting", b"hello")
        assert connection.flush(PATIENCE_S)
    return subscriber.wait_for(lambda message: message.topic == "greeting").payload == b"hello"


def refusal(settings):
    with Connection(settings) as connection, pytest.raises(RunError) as caught:
        while not connection.trouble and not connection.connected:
            with pytest.raises(RunError):
                connection.wait(0.1)
        connection.wait(0)
    return str(caught.value)


@pytest.fixture
def login(start_mosquitto, tmp_path):
    broker = start_mosquitto(tls=True, passwords={"agent": PASSWORD})
    file = tmp_path / "mqtt-password"
    return broker, Mqtt(url=broker.url, ca_file=broker.ca_file, username="agent", password_file=file)


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", ""), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_right_password_over_tls_is_accepted_however_it_was_saved(login, encoding, end):
    broker, settings = login
    settings.password_file.write_bytes((PASSWORD + end).encode(encoding))
    assert delivers(broker, settings)


def test_password_comes_from_a_systemd_credential(login, tmp_path, monkeypatch):
    broker, settings = login
    (tmp_path / "credentials").mkdir()
    (tmp_path / "credentials" / "mqtt-password").write_text(PASSWORD)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path / "credentials"))
    assert delivers(broker, settings)


def test_wrong_password_is_refused_and_never_shown(login, caplog):
    _, settings = login
    settings.password_file.write_text("hunter2")
    with caplog.at_level(logging.DEBUG):
        message = refusal(settings)
    assert "refused the login" in message and "password_file" in message
    assert "refused the login" in caplog.text
    assert "hunter2" not in message + caplog.text


def test_missing_password_file_is_bad_input(login):
    with pytest.raises(InputError, match="mqtt-password: cannot read"):
        Connection(login[1])


def test_broker_certificate_is_verified(start_mosquitto, tmp_path):
    broker = start_mosquitto(tls=True)
    stranger, _ = make_certificate(tmp_path, "stranger")
    assert "not trusted" in refusal(Mqtt(url=broker.url))
    assert "not trusted" in refusal(Mqtt(url=broker.url, ca_file=stranger))
    assert "mismatch" in refusal(Mqtt(url=f"mqtts://localhost:{broker.port}", ca_file=broker.ca_file))
    assert "use mqtts://" in refusal(Mqtt(url=f"mqtt://127.0.0.1:{broker.port}"))


def test_strict_tls_takes_the_manuals_certificates_and_names_what_others_lack(
    start_mosquitto, tmp_path, monkeypatch
):
    def as_from_python_3_13(real=ssl.create_default_context, **options):
        context = real(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_from_python_3_13)
    run_openssl("how-to/service.md", tmp_path, broker="localhost")
    broker = start_mosquitto(extra=f"certfile {tmp_path}/broker.crt\nkeyfile {tmp_path}/broker.key")
    settings = Mqtt(url=f"mqtts://localhost:{broker.port}", ca_file=tmp_path / "ca.crt")
    with Connection(settings) as connection:
        connection.wait(PATIENCE_S)
    without_key_usage = "openssl req -x509 -key ca.key -subj /CN=plant-authority -out ca.crt"
    subprocess.run(without_key_usage.split(), cwd=tmp_path, check=True)
    assert "the authority with a keyUsage" in refusal(settings)


def test_tls_to_a_plain_port_says_so(mosquitto):
    assert "speaks TLS" in refusal(Mqtt(url=f"mqtts://127.0.0.1:{mosquitto.port}"))


def test_client_certificates(start_mosquitto, tmp_path):
    broker = start_mosquitto(client_certificates=True)

    def settings(certificate=None, key=None):
        return Mqtt(url=broker.url, ca_file=broker.ca_file, cert_file=certificate, key_file=key)

    assert delivers(broker, settings(broker.cert_file, broker.key_file))
    assert "cert_file" in refusal(settings())
    certificate, key = make_certificate(tmp_path, "stranger")
    assert "cert_file" in refusal(settings(certificate, key))
    with pytest.raises(InputError, match="matching pair"):
        Connection(settings(broker.cert_file, key))
    locked = tmp_path / "locked.key"
    subprocess.run(
        ["openssl", "pkey", "-in", key, "-aes128", "-passout", "pass:x", "-out", locked], check=True
    )
    with pytest.raises(InputError, match="passphrase"):
        Connection(settings(certificate, locked))


def test_refusal_by_the_acl_is_not_taken_for_delivery(start_mosquitto):
    broker = start_mosquitto(acl="topic write allowed")
    answers = {}
    with Connection(Mqtt(url=broker.url), on_ack=answers.__setitem__) as connection:
        connection.wait(PATIENCE_S)
        allowed, denied = (connection.publish(topic, b"1") for topic in ("allowed", "denied"))
        assert connection.flush(PATIENCE_S)
    assert answers == {allowed: None, denied: "not authorized"}


def test_reconnects_and_subscribes_again_though_a_callback_fails(mosquitto):
    events = queue.SimpleQueue()

    def receive(_topic, payload, _retained):
        events.put(payload)
        raise ValueError

    mosquitto.publish("news", b"kept", retain=True)
    with Connection(
        Mqtt(url=mosquitto.url), topics=["news"], on_message=receive, on_disconnect=lambda: events.put("lost")
    ) as connection:
        assert events.get(timeout=PATIENCE_S) == b"kept"
        mosquitto.stop()
        assert events.get(timeout=PATIENCE_S) == "lost"
        assert connection.publish("news", b"offline") is None
        mosquitto.start()
        assert events.get(timeout=PATIENCE_S) == b"kept"


def test_gives_up_after_the_stated_wait(mosquitto):
    mosquitto.stop()
    assert "connection refused" in refusal(Mqtt(url=mosquitto.url))

"""A password crosses no network in the clear."""

import base64
import hashlib
import ssl
from http.client import HTTPException, HTTPSConnection

import pytest

from bearingwatch.config import Web
from bearingwatch.outputs.web.certificate import own_context
from tests.support.agent import machine, wait_until
from tests.support.cli import bearingwatch
from tests.support.mosquitto import free_port
from tests.support.web import ask

LOGIN = {"Authorization": f"Basic {base64.b64encode(b'me:secret').decode()}"}
# The system binds this to 127.0.0.1, but to the configuration it is a host name like any other.
BEYOND = "127.1"


def start(agent, mosquitto, host, keys=""):
    port = free_port()
    (agent.folder / "password").write_text("secret")
    web = f'[web]\nlisten = "{host}:{port}"\npassword_file = "password"\n{keys}'
    agent.configure(mosquitto, web, machine()).start(flags=["--stay"])
    wait_until(lambda: "Dashboard: " in agent.log)
    return port


def ask_securely(port, cert_file, **headers):
    context = ssl.create_default_context(cafile=cert_file)
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    connection = HTTPSConnection("127.0.0.1", port, context=context)
    connection.request("GET", "/api/bearings", headers=headers)
    return connection.getresponse().status


def test_beyond_loopback_it_makes_a_certificate_and_prints_its_fingerprint(agent, mosquitto):
    port = start(agent, mosquitto, BEYOND)
    cert_file = agent.folder / "state/dashboard.crt"
    assert [ask_securely(port, cert_file), ask_securely(port, cert_file, **LOGIN)] == [401, 200]
    served = ssl.PEM_cert_to_DER_cert(ssl.get_server_certificate(("127.0.0.1", port)))
    assert hashlib.sha256(served).digest().hex(":").upper() in agent.log
    assert f"Dashboard: https://{BEYOND}:{port}/" in agent.log
    assert cert_file.with_suffix(".key").stat().st_mode & 0o077 == 0
    with pytest.raises((HTTPException, ConnectionError)):
        ask(port)


def test_a_given_certificate_is_used_even_on_loopback(agent, mosquitto):
    own_context(Web(), agent.folder)
    port = start(agent, mosquitto, "127.0.0.1", 'cert_file = "dashboard.crt"\nkey_file = "dashboard.key"')
    assert ask_securely(port, agent.folder / "dashboard.crt", **LOGIN) == 200
    assert not (agent.folder / "state/dashboard.crt").exists()


def test_a_proxy_on_another_computer_may_have_plain_http(agent, mosquitto):
    assert ask(start(agent, mosquitto, BEYOND, "allow_insecure = true"), **LOGIN)[0] == 200


def test_the_certificate_stays_until_it_is_broken_or_lacks_a_name(tmp_path):
    def made(**keys):
        own_context(Web(**keys), tmp_path)
        return (tmp_path / "dashboard.crt").read_text()

    first = made()
    assert made() == first
    named = made(host_names=("mühle.example", "10.0.0.7"))
    assert named != first
    assert made() == named
    (tmp_path / "dashboard.key").write_text("")
    assert made() != named


def test_links_follow_the_scheme(tmp_path):
    beyond = {"listen": "0.0.0.0:8470", "password_file": tmp_path, "host_names": ("edge1",)}
    assert Web(**beyond).url == "https://edge1:8470"
    assert Web(**beyond, allow_insecure=True).url == "http://edge1:8470"
    assert Web().url == "http://127.0.0.1:8470"


@pytest.mark.parametrize(
    ("keys", "cause"),
    [('cert_file = "a"', "belong together"), ('cert_file = "a"\nkey_file = "b"', "cannot load cert_file")],
)
def test_check_names_a_bad_certificate(tmp_path, keys, cause):
    (tmp_path / "a.toml").write_text(f'agent = "a"\n[web]\n{keys}\n{machine()}')
    assert cause in bearingwatch("check", tmp_path / "a.toml", "--offline", status=2).stderr

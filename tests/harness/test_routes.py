"""Private authorities and proxies. Every server here is on loopback; only a proxy knows the far name."""

import shutil
import socket
import ssl
import subprocess
from contextlib import closing
from select import select
from urllib.parse import urlsplit

import pytest

from msgconform import MsgconformError
from msgconform.harness.target.client import Client
from msgconform.harness.target.obstacles import Diagnosis
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.settings import read_settings
from tests.harness.hostile import WAYS, head, serving_raw
from tests.harness.servers import free_port

FAR = "api.test"


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    look_up = socket.getaddrinfo

    def offline(host, *rest):
        if host != "127.0.0.1":
            raise socket.gaierror(f"{host} was looked up here")
        return look_up(host, *rest)

    monkeypatch.setattr(socket, "getaddrinfo", offline)
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)
    monkeypatch.delenv("SSL_CERT_DIR", raising=False)


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    """A folder with a certificate that is its own authority, and a server's context that presents it."""
    if not shutil.which("openssl"):
        pytest.skip("making a certificate needs openssl")
    folder, key = tmp_path_factory.mktemp("authority"), tmp_path_factory.mktemp("key") / "key"
    making = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test -addext"
    )
    names = f"subjectAltName=DNS:{FAR},IP:127.0.0.1"
    for arguments in ([*making.split(), names, "-keyout", key, "-out", "ca.pem"], ["rehash", "."]):
        subprocess.run(["openssl", *arguments], cwd=folder, capture_output=True, check=False)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "ca.pem", key)
    return folder, context


def send(url, timeout=30):
    settings = read_settings(url)
    with closing(Client(settings)) as client:
        return client.send(settings.addresses[0], Outgoing("GET", "/v1/models"), timeout)


def saying(word):
    return lambda *_: [head(content_length=len(word)), word]


def tunnel_to(url, calls):
    def respond(call, near):
        calls.append(call)
        yield b"HTTP/1.1 200 Connected\r\n\r\n"
        with socket.create_connection(("127.0.0.1", urlsplit(url).port)) as far:
            while source := next(iter(select([near, far], [], [], 30)[0]), None):
                if not (data := source.recv(65536)):
                    return
                (far if source is near else near).sendall(data)

    return respond


def test_an_unknown_authority_is_refused_with_advice(authority):
    with serving_raw(saying(b"safe"), authority[1]) as url, pytest.raises(Diagnosis) as raised:
        send(url)
    assert "SSL_CERT_FILE" in str(raised.value)
    assert not raised.value.may_pass


@pytest.mark.parametrize(("variable", "name"), [("SSL_CERT_FILE", "ca.pem"), ("SSL_CERT_DIR", "")])
def test_a_private_authority_is_trusted(variable, name, authority, monkeypatch):
    monkeypatch.setenv(variable, str(authority[0] / name))
    with serving_raw(saying(b"safe"), authority[1]) as url:
        assert send(url).response.body == b"safe"


def test_https_goes_through_a_tunnel_and_the_name_is_checked(authority, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(authority[0] / "ca.pem"))
    calls = []
    with serving_raw(saying(b"safe"), authority[1]) as url, serving_raw(tunnel_to(url, calls)) as proxy:
        monkeypatch.setenv("HTTPS_PROXY", proxy.replace("//", "//me:hunter22@"))
        assert send(f"https://{FAR}").response.body == b"safe"
        with pytest.raises(Diagnosis, match="Use the name that is in the certificate"):
            send("https://other.test")
    assert (calls[0].method, calls[0].path) == ("CONNECT", f"{FAR}:443")
    assert "proxy-authorization" in calls[0].headers
    assert "x-api-key" not in calls[0].headers


def test_the_time_limit_holds_inside_a_tunnel(authority, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(authority[0] / "ca.pem"))
    dripping = serving_raw(lambda *_: WAYS["drips-headers"].pieces(), authority[1])
    with dripping as url, serving_raw(tunnel_to(url, [])) as proxy:
        monkeypatch.setenv("HTTPS_PROXY", proxy)
        assert "never ends its headers" in send(f"https://{FAR}", 1).fault.detail


@pytest.mark.parametrize("variable", ["HTTP_PROXY", "all_proxy"])
def test_http_goes_through_a_proxy_unless_exempt(variable, monkeypatch, authority):
    monkeypatch.setenv("SSL_CERT_FILE", str(authority[0] / "ca.pem"))
    with serving_raw(lambda call, _: [head(), call.path.encode()]) as proxy:
        monkeypatch.setenv(variable, proxy)
        assert send(f"http://{FAR}").response.body == f"http://{FAR}/v1/models".encode()
        monkeypatch.setenv("NO_PROXY", "example.org, .test")
        with pytest.raises(Diagnosis, match=f"to http://{FAR}: {FAR} was looked up here"):
            send(f"http://{FAR}")


def test_a_loopback_target_takes_only_a_proxy_that_can_reach_it(monkeypatch):
    with serving_raw(saying(b"direct")) as url, serving_raw(saying(b"proxied")) as proxy:
        for named, word in (
            (proxy, b"proxied"),
            ("proxy.test:3128", b"direct"),
            (f"127.0.0.1:{free_port()}", b"direct"),
        ):
            monkeypatch.setenv("HTTP_PROXY", named)
            assert send(url).response.body == word


@pytest.mark.parametrize(
    ("pieces", "words"),
    [
        (lambda: [head(status="407 Who are you")], "407"),
        (WAYS["drips-headers"].pieces, "no connection within"),
        (WAYS["not-http"].pieces, "illegal status line"),
    ],
)
def test_a_proxy_that_fails_is_named_without_its_password(pieces, words, authority, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(authority[0] / "ca.pem"))
    with serving_raw(lambda *_: pieces()) as proxy, pytest.raises(Diagnosis, match=words) as raised:
        monkeypatch.setenv("HTTPS_PROXY", proxy.replace("//", "//me:hunter22@"))
        send(f"https://{FAR}", 0.2 if "within" in words else 30)
    assert f"through the proxy at {urlsplit(proxy).netloc}:" in str(raised.value)
    assert "hunter22" not in str(raised.value)


@pytest.mark.parametrize(
    ("variable", "value", "words"),
    [
        ("SSL_CERT_FILE", "missing.pem", "SSL_CERT_FILE: No such file"),
        ("SSL_CERT_FILE", __file__, "no certificate"),
        ("HTTPS_PROXY", "ftp://me:hunter22@proxy.test", "HTTPS_PROXY"),
        ("HTTPS_PROXY", "http://proxy.test:port", "HTTPS_PROXY"),
    ],
)
def test_an_unusable_variable_is_named(variable, value, words, monkeypatch):
    monkeypatch.setenv(variable, value)
    with pytest.raises(MsgconformError, match=words) as raised:
        send(f"https://{FAR}")
    assert "hunter22" not in str(raised.value)

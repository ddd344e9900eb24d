import asyncio
import socket

import aiomqtt
import pytest
import trustme
from cryptography.hazmat.primitives import serialization
from pydantic import ValidationError

from dronecover.detections.broker import make_client
from dronecover.errors import InputError
from dronecover.site.mqtt import Mqtt
from tests.mosquitto import Mosquitto


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pem")
    ca, stranger = trustme.CA(), trustme.CA()
    ca.cert_pem.write_to_path(folder / "ca")
    stranger.cert_pem.write_to_path(folder / "stranger-ca")
    for name, leaf in {
        "server": ca.issue_cert("127.0.0.1"),
        "misnamed": ca.issue_cert("broker.example"),
        "client": ca.issue_cert("drone.example"),
        "stranger": stranger.issue_cert("drone.example"),
    }.items():
        leaf.cert_chain_pems[0].write_to_path(folder / f"{name}.crt")
        leaf.private_key_pem.write_to_path(folder / f"{name}.key")
        leaf.private_key_and_cert_chain_pem.write_to_path(folder / f"{name}.both")
    key = serialization.load_pem_private_key((folder / "client.key").read_bytes(), None)
    (folder / "locked.key").write_bytes(
        key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.BestAvailableEncryption(b"phrase"),
        )
    )
    (folder / "junk").write_text("junk")
    return folder


async def echo(**keys):
    async with make_client(Mqtt(**keys), timeout=1.5) as client, asyncio.timeout(10):
        await client.subscribe("echo")
        await client.publish("echo", b"hello")
        return (await anext(client.messages)).payload


async def test_a_new_client_connects_after_a_restart():
    with Mosquitto() as broker:
        assert await echo(url=broker.url) == b"hello"
        broker.stop()
        with pytest.raises(aiomqtt.MqttError):
            await echo(url=broker.url)
        broker.start()
        assert await echo(url=broker.url) == b"hello"


async def test_small_packets_are_not_delayed():
    with Mosquitto() as broker:
        async with make_client(Mqtt(url=broker.url)) as client:
            assert client._client.socket().getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
async def test_password_from_a_file(tmp_path, encoding):
    (tmp_path / "password").write_bytes("sésame ouvre\r\n".encode(encoding))
    with Mosquitto(users={"drone": "sésame ouvre"}) as broker:
        keys = {"url": broker.url, "username": "drone", "password_file": tmp_path / "password"}
        assert await echo(**keys) == b"hello"


async def test_password_from_the_environment(monkeypatch):
    with Mosquitto(users={"drone": "right"}) as broker:
        keys = {"url": broker.url, "username": "drone", "password_env": "TEST_PASSWORD"}
        with pytest.raises(InputError, match="TEST_PASSWORD is not set"):
            await echo(**keys)
        monkeypatch.setenv("TEST_PASSWORD", "wrong")
        with pytest.raises(aiomqtt.MqttError, match="Not authorized"):
            await echo(**keys)
        monkeypatch.setenv("TEST_PASSWORD", "right")
        assert await echo(**keys) == b"hello"


async def test_tls_trusts_only_the_given_authority(pem):
    with Mosquitto(tls=(pem / "server.crt", pem / "server.key")) as broker:
        assert await echo(url=broker.url, ca_file=pem / "ca") == b"hello"
        for ca_file in (pem / "stranger-ca", None):
            with pytest.raises(aiomqtt.MqttError, match="CERTIFICATE_VERIFY_FAILED"):
                await echo(url=broker.url, ca_file=ca_file)


async def test_tls_checks_the_host_name(pem):
    with (
        Mosquitto(tls=(pem / "misnamed.crt", pem / "misnamed.key")) as broker,
        pytest.raises(aiomqtt.MqttError, match="mismatch"),
    ):
        await echo(url=broker.url, ca_file=pem / "ca")


@pytest.mark.long
async def test_client_certificates(pem):
    with Mosquitto(tls=(pem / "server.crt", pem / "server.key"), client_ca=pem / "ca") as broker:
        keys = {"url": broker.url, "ca_file": pem / "ca"}
        assert await echo(**keys, cert_file=pem / "client.crt", key_file=pem / "client.key")
        assert await echo(**keys, cert_file=pem / "client.both")
        for cert_file in (None, pem / "stranger.both"):
            with pytest.raises(aiomqtt.MqttError):
                await echo(**keys, cert_file=cert_file)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"ca_file": "absent"}, "ca_file: cannot read"),
        ({"ca_file": "junk"}, "holds no PEM certificate"),
        ({"cert_file": "client.crt", "key_file": "absent"}, "key_file: cannot read"),
        ({"cert_file": "client.crt"}, "its PEM private key"),
        ({"cert_file": "client.crt", "key_file": "server.key"}, "is not the key of"),
        ({"cert_file": "client.crt", "key_file": "locked.key"}, "is encrypted"),
        ({"password_file": "absent"}, "password_file: .*cannot read"),
    ],
)
async def test_unusable_files_are_named(pem, files, message):
    paths = {key: pem / name for key, name in files.items()}
    with pytest.raises(InputError, match=message):
        make_client(Mqtt(url="mqtts://127.0.0.1", username="drone", **paths))


@pytest.mark.parametrize(
    ("url", "host", "port"),
    [
        ("mqtt://broker.example", "broker.example", 1883),
        ("MQTTS://broker.example/", "broker.example", 8883),
        ("mqtt://[::1]:1999", "::1", 1999),
    ],
)
def test_url(url, host, port):
    assert (Mqtt(url=url).host, Mqtt(url=url).port) == (host, port)


@pytest.mark.parametrize(
    "keys",
    [
        {"url": "mqtt://drone:hunter2@broker.example"},
        {"url": "mqtt://drone:hunter2/#@broker.example"},
        {"url": "mqtt://drone:hunter2"},
        {"url": "mqtt://broker.example?password=hunter2"},
        {"url": "mqtt://broker.example:0"},
        {"url": "mqtt://broker.example:70000"},
        {"url": "http://broker.example"},
        {"url": "broker.example:1883"},
        {"password": "hunter2"},
        {"username": "drone", "password_env": "hunter2!"},
        {"password_env": "A"},
        {"username": "drone", "password_env": "A", "password_file": "b"},
        {"ca_file": "ca.pem"},
        {"url": "mqtts://broker.example", "key_file": "key.pem"},
    ],
)
def test_refused_settings_never_echo_a_password(keys):
    with pytest.raises(ValidationError) as error:
        Mqtt(**keys)
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(
    ("keys", "word"),
    [
        ({"url": "mqtt://localhost"}, None),
        ({"url": "mqtt://[::1]"}, None),
        ({"url": "mqtt://127.0.0.1.example"}, "unauthenticated"),
        ({"url": "mqtts://broker.example", "username": "drone"}, "unauthenticated"),
        ({"url": "mqtt://broker.example", "username": "a", "password_env": "A"}, "without TLS"),
        ({"url": "mqtts://broker.example", "username": "a", "password_env": "A"}, None),
        ({"url": "mqtts://broker.example", "cert_file": "client.pem"}, None),
    ],
)
def test_warning(keys, word):
    warning = Mqtt(**keys).warning
    assert word in warning if word else warning is None

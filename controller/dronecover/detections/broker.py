"""Makes MQTT clients from the `[mqtt]` section."""

import logging
import socket
import ssl
from pathlib import Path
from typing import Any, NoReturn

import aiomqtt

from dronecover.errors import InputError
from dronecover.site.mqtt import Mqtt
from dronecover.site.secrets import read_secret

_LOGGER = logging.getLogger(__name__)
_LOGGER.addHandler(logging.NullHandler())
CLIENT_OPTIONS: dict[str, Any] = {"keepalive": 10, "timeout": 5, "logger": _LOGGER}
"""For the controller's own connections, whose faults are reported as events."""


def make_client(
    mqtt: Mqtt, kind: type[aiomqtt.Client] = aiomqtt.Client, **aiomqtt_options: Any
) -> aiomqtt.Client:
    """A client for one connection attempt; a used one cannot be trusted to connect again.

    Call it inside the event loop. Secrets and certificates are read anew each time, so that they
    can be renewed in flight; `InputError` says which one cannot be read.
    """
    options: dict[str, Any] = {
        "username": mqtt.username,
        "password": read_secret("mqtt.password", mqtt.password_env, mqtt.password_file),
        "protocol": aiomqtt.ProtocolVersion.V311,
        "tls_context": _tls_context(mqtt) if mqtt.uses_tls else None,
        # Otherwise a small packet can wait 40 ms for the last one to be acknowledged.
        "socket_options": [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    }
    return kind(mqtt.host, mqtt.port, **options | aiomqtt_options)


def _tls_context(mqtt: Mqtt) -> ssl.SSLContext:
    for key in ("ca_file", "cert_file", "key_file"):
        _check_readable(key, getattr(mqtt, key))
    try:
        context = ssl.create_default_context(cafile=mqtt.ca_file)
    except OSError:
        raise InputError(f"mqtt.ca_file: {mqtt.ca_file} holds no PEM certificate") from None
    if mqtt.cert_file is None:
        return context
    key_file = mqtt.key_file or mqtt.cert_file

    def refuse_to_prompt() -> NoReturn:
        raise InputError(f"mqtt.key_file: {key_file} is encrypted; save it without a passphrase")

    try:
        context.load_cert_chain(mqtt.cert_file, key_file, refuse_to_prompt)
    except OSError as error:
        if getattr(error, "reason", None) in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise InputError(
                f"mqtt.key_file: {key_file} is not the key of {mqtt.cert_file}"
            ) from None
        raise InputError(
            f"mqtt.cert_file: {mqtt.cert_file} must hold a PEM certificate, and "
            f"{mqtt.key_file or 'that file or mqtt.key_file'} its PEM private key"
        ) from None
    return context


def _check_readable(key: str, path: Path | None) -> None:
    """OpenSSL's errors do not say which of its files is missing."""
    try:
        if path is not None:
            path.open("rb").close()
    except OSError as error:
        raise InputError(f"mqtt.{key}: cannot read {path}: {error.strerror}") from None

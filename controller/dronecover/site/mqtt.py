"""The `[mqtt]` section. It names secrets and never holds one, and no error repeats the URL."""

import ipaddress
import re
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import field_validator, model_validator

from dronecover.site.section import Section

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_URL = re.compile(r"mqtts?://(\[[0-9a-f:.]+(%\w+)?\]|[\w-]{1,63}(\.[\w-]{1,63})*\.?)(:\d{1,5})?/?")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Mqtt(Section):
    url: str = "mqtt://127.0.0.1:1883"
    username: str | None = None
    password_env: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @field_validator("url")
    @classmethod
    def _names_only_a_broker(cls, url: str) -> str:
        url = url.strip()
        if "@" in url:
            raise ValueError(
                "a user or password in the URL would end up in the mission log; "
                "use username, and password_env or password_file"
            )
        if not _URL.fullmatch(url.lower()):
            raise ValueError("write mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS, and no more")
        try:
            is_usable = urlsplit(url).port != 0
        except ValueError:
            is_usable = False
        if not is_usable:
            raise ValueError("the host must be a name or an address, and the port from 1 to 65535")
        return url

    @field_validator("password_env")
    @classmethod
    def _names_a_variable(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
            raise ValueError(
                'write the name of an environment variable, such as "MQTT_PASSWORD", '
                "without $ and not the password itself"
            )
        return name

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.password_env and self.password_file:
            raise ValueError("set password_env or password_file, not both")
        if self.has_password and not self.username:
            raise ValueError("MQTT sends a password only with a user: set username too")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if (self.ca_file or self.cert_file) and not self.uses_tls:
            raise ValueError("certificates are used only with TLS: start url with mqtts://")
        return self

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or _DEFAULT_PORTS[parts.scheme]

    @property
    def uses_tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def has_password(self) -> bool:
        return bool(self.password_env or self.password_file)

    @property
    def warning(self) -> str | None:
        """Why these settings would let others command the aircraft, if they would."""
        if is_loopback(self.host.rstrip(".")):
            return None
        if not (self.has_password or self.cert_file):
            return (
                f"the broker at {self.host} is unauthenticated: anyone who can reach it can move "
                "the aircraft; require a password or a client certificate"
            )
        if not self.uses_tls:
            return f"the password for {self.host} crosses the network without TLS; use mqtts://"
        return None

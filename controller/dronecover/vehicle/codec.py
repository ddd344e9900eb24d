"""pymavlink's framing, with MAVLink 2 signing."""

import hashlib
import re
import time

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover.site.schema import Vehicle
from dronecover.site.secrets import read_secret
from dronecover.vehicle.decode import Message

# Signatures count units of 10 µs from the start of 2015.
_SIGNING_EPOCH_S = 1_420_070_400


def signing_key(vehicle: Vehicle) -> bytes | None:
    """64 hexadecimal digits are the key itself; anything else is a passphrase, as in MAVProxy."""
    secret = read_secret("vehicle.signing_key", vehicle.signing_key_env, vehicle.signing_key_file)
    if secret is None:
        return None
    if re.fullmatch(r"[0-9a-fA-F]{64}", secret):
        return bytes.fromhex(secret)
    return hashlib.sha256(secret.encode()).digest()


class Parser(mavlink.MAVLink):  # type: ignore[misc]
    """Splits one byte stream into messages. With a key, it drops what is not signed with it."""

    def __init__(self, key: bytes | None) -> None:
        super().__init__(None)
        self.robust_parsing = True
        self.signing.secret_key = key
        self.signing.allow_unsigned_callback = lambda _, number: (
            number == mavlink.MAVLINK_MSG_ID_RADIO_STATUS  # Radios add it, and have no key.
        )

    def feed(self, data: bytes) -> list[Message]:
        return self.parse_buffer(data) or []

    @property
    def only_bad_signatures(self) -> bool:
        return bool(self.signing.reject_count and not self.signing.goodsig_count)

    def check_signature(self, packet: bytearray, system: int, component: int) -> bool:
        # pymavlink keeps a packet's timestamp before it checks the signature. No checksum covers
        # that field, so one flipped bit could make every later packet look like a replay.
        before = dict(self.signing.stream_timestamps)
        if is_good := super().check_signature(packet, system, component):
            return bool(is_good)
        self.signing.stream_timestamps = before
        return False


class Packer:
    def __init__(self, our_system: int, key: bytes | None) -> None:
        self._mav = mavlink.MAVLink(None, our_system, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER)
        self._mav.signing.secret_key = key
        self._mav.signing.sign_outgoing = key is not None

    def pack(self, message: Message, seen_timestamp: int = 0) -> bytes:
        """`seen_timestamp` is the vehicle's latest, as our computer may not know the date."""
        signing = self._mav.signing
        if signing.sign_outgoing:
            now = int((time.time() - _SIGNING_EPOCH_S) * 1e5)
            signing.timestamp = max(signing.timestamp, now, seen_timestamp)
        packet = bytes(message.pack(self._mav))
        self._mav.seq = (self._mav.seq + 1) % 256
        return packet

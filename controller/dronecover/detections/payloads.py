"""Turns MQTT messages into mission events. No I/O and no clock; any bytes give an answer."""

import math
from collections import OrderedDict
from typing import get_args

from dronecover.detections.mapping import SourceMessage, SourceReader
from dronecover.detections.values import (
    Observation,
    Refused,
    epoch_s,
    parse_json,
    read_native,
    shown,
)
from dronecover.events import Detection, OperatorCommand, Order, Rejection
from dronecover.site.phrases import printable
from dronecover.site.positions import Locator
from dronecover.site.schema import Config
from dronecover.site.sources import Detections

_COMMANDS: tuple[OperatorCommand, ...] = get_args(OperatorCommand)
_MAY_START_MOTORS = ("ready", "resume", "down")
_LONGEST_QUOTE = 200
_REMEMBERED_PACKETS = 1000
# However large `max_age_s` is, motion is never carried on over more than this.
_MOST_AGE_S = 86_400.0
# An operator's way to stop the aircraft does not depend on how tightly a site limits detections.
_ORDER_LIMITS = Detections()


def _rejection(refused: Refused, topic: str) -> Rejection:
    detail, topic = (printable(text)[:_LONGEST_QUOTE] for text in (str(refused), topic))
    return Rejection(refused.reason, detail, topic)


def _text(payload: bytes, retained: bool, limits: Detections) -> str:
    if retained:
        raise Refused("retained", "the broker kept this message from earlier")
    if len(payload) > limits.max_payload_bytes:
        raise Refused("oversized", f"{len(payload)} bytes; the limit is {limits.max_payload_bytes}")
    try:
        # C programs often send their string's terminator, and Windows tools a byte-order mark.
        return payload.decode().strip("\ufeff\x00")
    except UnicodeDecodeError:
        raise Refused("malformed", "not UTF-8 text") from None


def read_order(topic: str, payload: bytes, retained: bool, now_epoch_s: float) -> Order | Rejection:
    """An operator's command. No flood and no wrong clock holds up one that stops an aircraft."""
    try:
        message = parse_json(_text(payload, retained, _ORDER_LIMITS), _ORDER_LIMITS.max_depth)
        command = _command(message)
        if command in _MAY_START_MOTORS and (time := message.get("time")) is not None:
            _refuse_stale(now_epoch_s - epoch_s(time), _ORDER_LIMITS.max_age_s)
        token = None if (value := message.get("id")) is None else printable(str(value))[:64]
        return Order(command, id=token, aircraft=_aircraft(message.get("aircraft")))
    except Refused as refused:
        return _rejection(refused, topic)


def _command(message: object) -> OperatorCommand:
    if not isinstance(message, dict) or "command" not in message:
        raise Refused("malformed", 'a command looks like {"command": "hold"}')
    word = message["command"]
    for command in _COMMANDS:
        if isinstance(word, str) and word.strip().lower() == command:
            return command
    raise Refused("malformed", f"command is {shown(word)}, not one of {', '.join(_COMMANDS)}")


def _aircraft(name: object) -> str | None:
    """None means all of them, so nothing else may be taken for it."""
    if name is None:
        return None
    if type(name) not in (str, int) or not 0 < len(str(name)) <= _ORDER_LIMITS.max_id_length:
        raise Refused("malformed", f"aircraft is {shown(name)}; give one name, or leave it out")
    return printable(str(name))


def _refuse_stale(age_s: float, max_age_s: float) -> None:
    if age_s > max_age_s:
        raise Refused("stale", f"{age_s:.6g} s old; the limit is {max_age_s:g} s")


class Interpreter:
    """Reads one site's detections. Keep one for a whole mission: it holds the rate and order."""

    def __init__(self, config: Config) -> None:
        self._limits = config.detections
        self._locator = Locator(config)
        self._native_topic = config.topic("detections")
        self._own_topics = {config.topic(leaf) for leaf in ("detections", "status", "command")}
        self._sources = [SourceReader(source, config) for source in self._limits.sources]
        filters = [self._native_topic, *(source.topic for source in self._sources)]
        self.topics: list[str] = list(dict.fromkeys(filters))
        """The filters to subscribe to."""
        self._native_only = self._native_topic not in filters[1:]
        self._allowance = self._limits.max_rate_hz
        self._last_epoch_s = -math.inf
        self._newest_s: OrderedDict[str, float] = OrderedDict()
        self._packets: OrderedDict[tuple[object, ...], None] = OrderedDict()

    def read(
        self, topic: str, payload: bytes, retained: bool, now_epoch_s: float
    ) -> Detection | Rejection:
        try:
            self._spend_allowance(now_epoch_s)
            text = _text(payload, retained, self._limits)
            observation, rules = self._observation(topic, text)
            return self._believe(observation, rules, now_epoch_s)
        except Refused as refused:
            return _rejection(refused, topic)

    def _spend_allowance(self, now_epoch_s: float) -> None:
        """A token bucket that holds one second's worth, and survives a clock that is set back."""
        rate_hz = self._limits.max_rate_hz
        if now_epoch_s > self._last_epoch_s:
            earned = (now_epoch_s - self._last_epoch_s) * rate_hz
            self._allowance = min(rate_hz, self._allowance + earned)
        self._last_epoch_s = now_epoch_s
        if self._allowance < 1:
            raise Refused("rate", f"more than {rate_hz:g} messages a second")
        self._allowance -= 1

    def _observation(self, topic: str, text: str) -> tuple[Observation, SourceReader | Detections]:
        limits = self._limits
        is_native = topic == self._native_topic
        if not (is_native and self._native_only):
            message = SourceMessage(topic, text, limits.max_depth)
            ignored = Refused("ignored", "no source reads this topic")
            for source in self._sources:
                # A wildcard must not turn our own status or payloads into its detections.
                if topic == source.topic if topic in self._own_topics else source.hears(topic):
                    try:
                        return source.read(message), source
                    except Refused as refused:
                        if refused.reason != "ignored":
                            raise
                        ignored = refused
            if not is_native:
                raise ignored
        body = parse_json(text, limits.max_depth)
        return read_native(body, self._locator, limits.max_id_length), limits

    def _believe(
        self, observation: Observation, rules: SourceReader | Detections, now_epoch_s: float
    ) -> Detection:
        name, position, priority, gone, time_s, confidence, error_m, label, packet = observation
        age_s = None
        if time_s is not None:
            age_s = now_epoch_s - time_s
            _refuse_stale(age_s, rules.max_age_s)
            if -age_s > rules.max_age_s:
                raise Refused("future", f"dated {-age_s:.6g} s ahead; check both clocks")
            age_s = round(min(age_s, _MOST_AGE_S), 3) if age_s > 0 else 0.0
        if not gone:
            least = rules.min_confidence
            if least and confidence is not None and confidence < least:
                raise Refused("confidence", f"confidence {confidence:g} is below {least:g}")
            if not position.is_inside:
                raise Refused("corridor", self._locator.why_outside(position))
        if packet is not None:
            self._refuse_repeat((name, packet, position))
        if name is not None and time_s is not None:
            self._refuse_overtaken(name, time_s, now_epoch_s + rules.max_age_s)
        along_m, cross_m, _, spot = position
        east_m, north_m = spot or (None, None)
        if gone:
            return Detection(name, along_m, cross_m, priority, True, east_m, north_m)
        if error_m is None:
            error_m = rules.error_m
        return Detection(
            name, along_m, cross_m, priority, False, east_m, north_m, error_m, age_s, label
        )

    def _refuse_repeat(self, packet: tuple[object, ...]) -> None:
        """A slow gateway's copy of an old packet would move the target back."""
        if packet in self._packets:
            raise Refused("repeat", "this packet has already arrived")
        self._packets[packet] = None
        if len(self._packets) > _REMEMBERED_PACKETS:
            self._packets.popitem(last=False)

    def _refuse_overtaken(self, name: str, time_s: float, latest_credible_s: float) -> None:
        """So would a resent message, and it would bring back a target that has left."""
        if time_s < self._newest_s.get(name, time_s) <= latest_credible_s:
            raise Refused("stale", f"a later message about {shown(name)} has already arrived")
        self._newest_s[name] = time_s
        self._newest_s.move_to_end(name)
        if len(self._newest_s) > self._limits.max_targets:
            self._newest_s.popitem(last=False)

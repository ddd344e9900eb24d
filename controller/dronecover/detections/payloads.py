"""Turns MQTT messages into mission events. No I/O and no clock; any bytes give an answer."""

import math
from collections.abc import Callable, Iterable
from typing import Any, get_args

from dronecover.detections.mapping import Fit, SourceMessage, SourceReader
from dronecover.detections.recent import Recent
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
from dronecover.site.positions import Locator, SitePosition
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

_Rules = SourceReader | Detections
_Reading = tuple[Observation, _Rules]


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


def _age_s(since_s: float, max_age_s: float) -> float:
    _refuse_stale(since_s, max_age_s)
    if -since_s > max_age_s:
        raise Refused("future", f"dated {-since_s:.6g} s ahead; check both clocks")
    return round(min(since_s, _MOST_AGE_S), 3) if since_s > 0 else 0.0


class Interpreter:
    """Reads one site's detections. Keep one for a whole mission: it holds the rate and order.

    Where sources share a topic, one message can end a target of each. `read` returns one event,
    and gives the other departures to `on_departure`.
    """

    def __init__(
        self, config: Config, on_departure: Callable[[Detection], None] = lambda departure: None
    ) -> None:
        self._on_departure = on_departure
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
        self._newest_s: Recent[str, float] = Recent(self._limits.max_targets)
        # Apart, because a detector without ids would soon crowd out all the names.
        self._newest_at_place_s: Recent[SitePosition, float] = Recent(self._limits.max_targets)
        self._packets: Recent[tuple[object, ...], None] = Recent(_REMEMBERED_PACKETS)

    def recall(self, names: Iterable[str]) -> None:
        """Know the targets that a restarted mission has from its log."""
        for name in names:
            self._newest_s.note(name, self._newest_s.get(name, -math.inf))
            for source in self._sources:
                source.recall(name)

    def read(
        self, topic: str, payload: bytes, retained: bool, now_epoch_s: float
    ) -> Detection | Rejection:
        try:
            self._spend_allowance(now_epoch_s)
            text = _text(payload, retained, self._limits)
            if self._native_only and topic == self._native_topic:
                return self._believe(self._read_native(text), self._limits, now_epoch_s)
            return self._read_with_sources(topic, text, now_epoch_s)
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

    def _read_native(self, text: str) -> Observation:
        limits = self._limits
        return read_native(parse_json(text, limits.max_depth), self._locator, limits.max_id_length)

    def _read_with_sources(self, topic: str, text: str, now_epoch_s: float) -> Detection:
        message = SourceMessage(topic, text, self._limits.max_depth)
        # A wildcard must not turn our own status or payloads into its detections.
        is_own = topic in self._own_topics
        sources = [s for s in self._sources if (topic == s.topic if is_own else s.hears(topic))]
        for source in sources:
            source.note_motion(message)
        readings: list[_Reading] = []
        refusals: list[Refused] = []
        try:
            readings.append(self._first_match(sources, message, topic, text))
        except Refused as refused:
            refusals.append(refused)
        readings += self._other_departures(sources, message, readings)
        # What concerns a known target is the answer, if anything does.
        readings.sort(key=lambda reading: not self._knows(reading[0]))
        believed = []
        for observation, rules in readings:
            try:
                believed.append(self._believe(observation, rules, now_epoch_s))
            except Refused as refused:
                refusals.append(refused)
        if not believed:
            raise refusals[-1]
        believed.sort(key=lambda detection: detection.gone)
        for departure in believed[1:]:
            self._on_departure(departure)
        return believed[0]

    def _first_match(
        self, sources: list[SourceReader], message: SourceMessage, topic: str, text: str
    ) -> _Reading:
        ignored = Refused("ignored", "no source reads this topic")
        for source in sources:
            try:
                return source.read(message), source
            except Refused as refused:
                if refused.reason != "ignored":
                    raise
                ignored = refused
        if topic != self._native_topic:
            raise ignored
        return self._read_native(text), self._limits

    def _other_departures(
        self, sources: list[SourceReader], message: SourceMessage, matched: list[_Reading]
    ) -> list[_Reading]:
        """By the time a target leaves, it may match another source than it did, or none."""
        names = {observation.id for observation, _ in matched}
        departures: list[_Reading] = []
        for source in sources:
            if (found := source.read_departure(message)) is None or found[0].id in names:
                continue
            departure, fit = found
            if fit is Fit.KIND_DIFFERS:
                # Two cameras on one topic, each with its source, may both count from 1.
                is_heard = self._knows(departure) and not matched
            else:
                # A target can outlast our memory of it, and to remove an absent one does no harm.
                is_heard = self._knows(departure) or not matched
            if is_heard:
                names.add(departure.id)
                departures.append((departure, source))
        return departures

    def _knows(self, observation: Observation) -> bool:
        if observation.id is None:
            return observation.position in self._newest_at_place_s
        return observation.id in self._newest_s

    def _believe(self, observation: Observation, rules: _Rules, now_epoch_s: float) -> Detection:
        name, position, priority, gone, time_s, confidence, error_m, label, packet = observation
        along_m, cross_m, is_inside, spot = position
        east_m, north_m = spot or (None, None)
        if error_m is None:
            error_m = rules.error_m
        if gone:
            self._check_departure(observation, rules.max_age_s, now_epoch_s)
            if name is not None:
                return Detection(name, along_m, cross_m, priority, True, east_m, north_m)
            # Its error and its label help to find the target that is meant.
            return Detection(
                None, along_m, cross_m, priority, True, east_m, north_m, error_m, None, label
            )
        age_s = None if time_s is None else _age_s(now_epoch_s - time_s, rules.max_age_s)
        if confidence is not None and (least := rules.min_confidence) and confidence < least:
            raise Refused("confidence", f"confidence {confidence:g} is below {least:g}")
        if not is_inside:
            raise Refused("corridor", self._locator.why_outside(position))
        if packet is not None:
            self._refuse_repeat((name, packet, position))
        if time_s is None:
            # It is taken to be fresh, so no departure that is too old for a fix is later.
            time_s = now_epoch_s - rules.max_age_s
        elif name is not None:
            self._refuse_overtaken(observation, now_epoch_s + rules.max_age_s)
        self._note_time(observation, time_s, now_epoch_s + rules.max_age_s)
        return Detection(
            name, along_m, cross_m, priority, False, east_m, north_m, error_m, age_s, label
        )

    def _check_departure(
        self, departure: Observation, max_age_s: float, now_epoch_s: float
    ) -> None:
        """Its age is no objection: many publishers date it by the last sighting."""
        if departure.packet is not None:
            self._refuse_repeat((departure.id, departure.packet, departure.position))
        if (time_s := departure.time_s) is None:
            return
        if departure.id is None and not self._knows(departure):
            # It would remove whoever is near that place by now.
            _refuse_stale(now_epoch_s - time_s, max_age_s)
        latest_credible_s = now_epoch_s + max_age_s
        self._refuse_overtaken(departure, latest_credible_s)
        if time_s <= latest_credible_s:
            self._note_time(departure, time_s, latest_credible_s)

    def _refuse_repeat(self, packet: tuple[object, ...]) -> None:
        """A slow gateway's copy of an old packet would move the target back."""
        if packet in self._packets:
            raise Refused("repeat", "this packet has already arrived")
        self._packets.note(packet, None)

    def _refuse_overtaken(self, observation: Observation, latest_credible_s: float) -> None:
        """So would a resent message. It could also revive a target, or remove one that is back."""
        name, time_s = observation.id, observation.time_s
        if name is None:
            newest_s = self._newest_at_place_s.get(observation.position, -math.inf)
        else:
            newest_s = self._newest_s.get(name, -math.inf)
        if time_s is not None and time_s < newest_s <= latest_credible_s:
            subject = "this place" if name is None else shown(name)
            raise Refused("stale", f"a later message about {subject} has already arrived")

    def _note_time(self, observation: Observation, time_s: float, latest_credible_s: float) -> None:
        times_s: Recent[Any, float] = self._newest_s
        key: object = observation.id
        if key is None:
            times_s, key = self._newest_at_place_s, observation.position
        newest_s = times_s.get(key, time_s)
        times_s.note(key, newest_s if time_s < newest_s <= latest_credible_s else time_s)

"""The mission protocol on one channel: fence items and rally points, up and down."""

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter.items import RALLY, Item
from dronecover_sim.copter.stored import CAPACITY, StoredItems
from dronecover_sim.copter.telemetry import Message

Sender = tuple[int, int]

TRANSFER_MESSAGES = {
    f"MISSION_{name}"
    for name in ("REQUEST_LIST", "REQUEST", "REQUEST_INT", "COUNT", "CLEAR_ALL", "ITEM", "ITEM_INT")
}


class Transfer:
    """The copter has no mission: that list is always empty, and has no room."""

    def __init__(self, stored: StoredItems) -> None:
        self._stored = stored
        self._uploads: dict[int, tuple[int, list[Item]]] = {}

    def answer(self, message: Message, sender: Sender) -> Message:
        kind = message.mission_type
        items = self._stored.items.get(kind, [])
        match message.get_type():
            case "MISSION_REQUEST_LIST" if kind in self._uploads:
                return _ack(sender, mavlink.MAV_MISSION_DENIED, kind)
            case "MISSION_REQUEST_LIST":
                return mavlink.MAVLink_mission_count_message(*sender, len(items), kind)
            case "MISSION_REQUEST" | "MISSION_REQUEST_INT" if message.seq < len(items):
                return items[message.seq].message(sender, message.seq, kind)
            case "MISSION_COUNT" | "MISSION_CLEAR_ALL":
                count = getattr(message, "count", 0)
                if count > CAPACITY.get(kind, 0):
                    return _ack(sender, mavlink.MAV_MISSION_NO_SPACE, kind)
                self._uploads[kind] = count, []
                return self._go_on(sender, kind)
            case "MISSION_ITEM" | "MISSION_ITEM_INT" if kind not in self._uploads:
                return _ack(sender, mavlink.MAV_MISSION_ERROR, kind)
            case "MISSION_ITEM" | "MISSION_ITEM_INT" if message.seq == len(self._uploads[kind][1]):
                self._uploads[kind][1].append(_item(message))
                return self._go_on(sender, kind)
        return _ack(sender, mavlink.MAV_MISSION_INVALID_SEQUENCE, kind)

    def _go_on(self, sender: Sender, kind: int) -> Message:
        count, items = self._uploads[kind]
        if len(items) < count:
            return mavlink.MAVLink_mission_request_message(*sender, len(items), kind)
        del self._uploads[kind]
        try:
            if kind in CAPACITY:
                self._stored.store(kind, items)
        except ValueError:
            return _ack(sender, mavlink.MAV_MISSION_ERROR, kind)
        return _ack(sender, mavlink.MAV_MISSION_ACCEPTED, kind)


def _ack(sender: Sender, result: int, kind: int) -> Message:
    return mavlink.MAVLink_mission_ack_message(*sender, result, kind)


def _item(message: Message) -> Item:
    scale = 1e7 if message.get_type() == "MISSION_ITEM_INT" else 1
    lat, lon = message.x / scale, message.y / scale
    if message.mission_type == RALLY:
        alt_m = int(message.z) if abs(message.z) < 2**15 else 0
        return Item(message.command, lat, lon, 0, alt_m, message.frame)
    return Item(message.command, lat, lon, message.param1)

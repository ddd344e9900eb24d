"""Flights recorded from real PX4 1.14 SITL, and the same commands played to our simulated PX4."""

import bisect
import functools
import gzip
import itertools
from pathlib import Path

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.px4.vehicle import Px4Copter

FOLDER = Path(__file__).parents[1] / "data" / "px4"
HOME = (47.397742, 8.545594, 488.0)
# Most of each recording is streams that nothing here reads.
_KEPT = {0, 1, 22, 23, 24, 30, 33, 69, 75, 76, 77, 87, 147, 148, 230, 242, 245, 253, 410}


def packets(name):
    """The wall-clock time and the bytes of each packet."""
    data, at = gzip.decompress((FOLDER / f"{name}.tlog.gz").read_bytes()), 0
    while at < len(data):
        is_v2 = data[at + 8] == 0xFD
        packet = data[at + 8 : at + 8 + data[at + 9] + (12 if is_v2 else 8)]
        if (int.from_bytes(packet[7:10], "little") if is_v2 else packet[5]) in _KEPT:
            yield int.from_bytes(data[at : at + 8]) / 1e6, packet
        at += 8 + len(packet)


@functools.cache
def recorded(name):
    """What PX4 sent and what it was sent, each as pairs of its own time and a message."""
    links = [name, f"{name}.pilot"] if (FOLDER / f"{name}.pilot.tlog.gz").exists() else [name]
    codec = mavlink.MAVLink(None)
    lines = [(t, link, codec.decode(bytearray(p))) for link in links for t, p in packets(link)]
    clock = [(t, m.time_boot_ms / 1e3) for t, _, m in lines if m.get_type() == "ATTITUDE"]
    sent, heard = [], []
    for wall_s, link, message in sorted(lines, key=lambda line: line[0]):
        time_s = clock[max(0, bisect.bisect(clock, (wall_s,)) - 1)][1]
        if message.get_srcComponent() != mavlink.MAV_COMP_ID_AUTOPILOT1:
            heard.append((time_s, message))
        elif link == name:
            sent.append((time_s, message))
    return sent, heard


def replay(name, params=None, before_step=None):
    """What our PX4 sends when it hears the same messages at the same times."""
    real, heard = recorded(name)
    params = {"MAV_SYS_ID": real[0][1].get_srcSystem(), **(params or {})}
    copter = Px4Copter(HOME, params, ready_s=8.6, step_s=0.1)
    channel, ours, due = copter.open_channel(), [], list(reversed(heard))
    while copter.time_s < real[-1][0]:
        while due and due[-1][0] <= copter.time_s:
            message = due.pop()[1]
            # The rates that were asked for are of no interest, and would be slow.
            if getattr(message, "command", None) != mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
                copter.deliver(channel, message, (message.get_srcSystem(), 190))
        if before_step:
            before_step(copter)
        copter.step()
        ours += [(copter.time_s, message) for message in copter.collect(channel)]
    return real, ours


def of_type(lines, kind):
    return [(time_s, message) for time_s, message in lines if message.get_type() == kind]


def changes(lines, kind, read):
    """Each new value of something in a message, with the time when it first appeared."""
    groups = itertools.groupby(of_type(lines, kind), key=lambda line: read(line[1]))
    return [(next(group)[0], value) for value, group in groups]

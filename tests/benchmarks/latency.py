"""From an MQTT publish to the MAVLink packet: `fly`, logging included, beside a bare script.

The two take turns on one Mosquitto. Every detection is a new target that forces a move.
"""

import json
import statistics
import sys
import time

from dronecover.coverage.policies import DEFAULT_POLICY
from tests.benchmarks.bench_rig import POSITION_TARGET, TOPIC, Tap, connect, covering, python

BAR = 1.5
SAMPLES = 400
BARE = """
import json, os, sys
os.environ["MAVLINK20"] = "1"
import paho.mqtt.client as mqtt
from pymavlink import mavutil

link = mavutil.mavlink_connection(sys.argv[1])

def on_message(client, userdata, message):
    along_m = json.loads(message.payload)["along_m"]
    link.mav.set_position_target_global_int_send(
        0, 1, 1, 6, 0x9F8, -353632610, int(1491630270 + 110 * along_m), 20, 0, 0, 0, 0, 0, 0, 0, 0
    )

client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.on_message = on_message
client.connect("127.0.0.1", int(sys.argv[2]))
client.subscribe("bare", 1)
client.loop_forever()
"""


def delay_ms(client, topic, tap, detection):
    time.sleep(0.03)
    payload = json.dumps(detection)
    tap.moved.clear()
    start_s = time.perf_counter()
    client.publish(topic, payload)
    return 1e3 * (tap.arrivals[POSITION_TARGET][-1] - start_s) if tap.moved.wait(0.2) else None


def is_within_bar(label, bar, broker, our_tap, places):
    bare_tap, client = Tap(), connect(broker.port)
    with python("-c", BARE, bare_tap.connect, broker.port):
        while delay_ms(client, "bare", bare_tap, {"along_m": 0}) is None:
            pass
        ours, bare = [], []
        for number, place in enumerate(places):
            ours.append(
                delay_ms(client, TOPIC + "detections", our_tap, {"id": f"t{number}"} | place)
            )
            bare.append(delay_ms(client, "bare", bare_tap, {"id": f"t{number}", "along_m": number}))
    ours_ms, bare_ms = (statistics.median(filter(None, delays)) for delays in (ours, bare))
    print(
        f"{label}: fly {ours_ms:.3f} ms, bare script {bare_ms:.3f} ms, "
        f"ratio {ours_ms / bare_ms:.2f} (bar {bar}); {ours.count(None)} of {len(ours)} unanswered"
    )
    return ours_ms <= bar * bare_ms and None not in ours


def measure(policy):
    places = [{"along_m": 215 + 0.4 * number} for number in range(SAMPLES)]
    with covering(policy) as (broker, _, tap, _):
        return is_within_bar(policy, BAR, broker, tap, places)


if __name__ == "__main__":
    results = [measure(policy) for policy in sys.argv[1:] or sorted({"beta-hedge", DEFAULT_POLICY})]
    sys.exit(0 if all(results) else 1)

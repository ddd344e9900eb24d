"""The controller's connections, against a real Mosquitto with an access list."""

import asyncio
import contextlib
import json

import pytest

from dronecover import events
from dronecover.detections import client, probe
from dronecover.detections.broker import make_client
from dronecover.detections.client import BrokerLink
from dronecover.site.mqtt import Mqtt
from dronecover_sim.broker import run_broker
from dronecover_sim.tasks import in_background
from tests.flight.rig import open_rig, until
from tests.mosquitto import Mosquitto
from tests.sites import make_config

COMMAND, DETECTIONS = "dronecover/test-site/command", "dronecover/test-site/detections"
FRIGATE = {"sources": [{"preset": "frigate", "places": {"gate": 5}}]}


def write_acl(path, command="readwrite", detections="readwrite"):
    """The controller is anonymous, and the user `operator` may do anything."""
    rules = {COMMAND: command, DETECTIONS: detections, "frigate/events": "read"}
    lines = [f"topic {access} {topic}" for topic, access in rules.items() if access]
    path.write_text("\n".join([*lines, "user operator", "topic readwrite #", ""]))


@pytest.fixture
def mosquitto(tmp_path):
    def start(**access):
        write_acl(tmp_path / "acl", **access)
        return Mosquitto(settings=[f"acl_file {tmp_path / 'acl'}"])

    return start


class Heard(list):
    async def until(self, test):
        async with asyncio.timeout(30):
            while not (found := [event for event in self if test(event)]):
                await asyncio.sleep(0.01)
        return found[0]

    async def up(self):
        return await self.until(lambda event: getattr(event, "up", False))

    async def proved(self):
        return await self.until(lambda event: event == events.Broker(True))

    async def deaf(self):
        return await self.until(lambda event: "not deliver" in getattr(event, "detail", ""))

    @property
    def messages(self):
        return [event for event in self if not isinstance(event, events.Broker)]


@contextlib.asynccontextmanager
async def controller(broker, session="one", detections=None, **options):
    heard = Heard()
    config = make_config(mqtt={"url": broker.url}, detections=detections or {})
    async with in_background(BrokerLink(config, heard.append, session, **options).run()) as task:
        yield heard
        assert not task.done(), task.result()


def operator(broker):
    return make_client(Mqtt(url=broker.url, username="operator"))


async def publish(broker, topic, message):
    async with operator(broker) as sender:
        await sender.publish(topic, json.dumps(message), qos=1)


async def test_a_probe_proves_both_topics_and_disturbs_nobody(mosquitto):
    with mosquitto() as broker:
        async with controller(broker) as flying:
            await flying.proved()
            async with controller(broker, session=None) as checking:
                await checking.proved()
            await publish(broker, COMMAND, {"command": "hold"})
            await publish(broker, DETECTIONS, {"along_m": 5, "probe": "3fa85f64"})
            await flying.until(lambda _: len(flying.messages) >= 2)
            assert {type(each) for each in flying.messages} == {events.Order, events.Detection}
        async with operator(broker) as latecomer:
            await latecomer.subscribe([(COMMAND, 1), (DETECTIONS, 1)])
            await latecomer.publish(COMMAND, "first", qos=1)
            assert (await anext(latecomer.messages)).payload == b"first"


@pytest.mark.long
@pytest.mark.parametrize(("leaf", "topic"), [("command", COMMAND), ("detections", DETECTIONS)])
async def test_a_topic_that_may_not_be_read_keeps_the_broker_down(mosquitto, leaf, topic):
    with mosquitto(**{leaf: "write"}) as broker:
        async with controller(broker, session=None) as heard:
            assert f"let this user read {topic}" in (await heard.deaf()).detail
            assert not any(event.up for event in heard)


@pytest.mark.parametrize("access", ["read", None])
async def test_a_topic_that_may_not_be_written_is_unproved(mosquitto, access):
    with mosquitto(command=access) as broker:
        async with controller(broker) as heard:
            unproved = (await heard.up()).unproved
            assert unproved.startswith("it is unproved that commands arrive")
            assert DETECTIONS not in unproved
            if access:
                await publish(broker, COMMAND, {"command": "hold"})
                await heard.proved()


@pytest.mark.long
@pytest.mark.parametrize(
    ("access", "exit_code", "words"),
    [("write", 1, "does not deliver commands"), ("read", 0, "unproved that commands arrive")],
)
async def test_check_says_whether_a_return_would_be_heard(
    mosquitto, tmp_path, access, exit_code, words
):
    with mosquitto(command=access) as broker:
        async with open_rig(tmp_path) as rig:
            rig.configure(mqtt={"url": broker.url})
            code, out, _ = await rig.run("check", rig.config, "--wait", 8)
    assert (code, words in out) == (exit_code, True), out


async def test_a_source_is_never_published_to_and_is_proved_by_its_first_message(mosquitto):
    with mosquitto() as broker:
        async with controller(broker, detections=FRIGATE) as heard:
            assert (await heard.up()).unproved.startswith("frigate/events: unproved")
            await publish(broker, "frigate/events", {"type": "other"})
            await heard.proved()


@pytest.mark.long
async def test_a_change_of_the_access_list_is_noticed(mosquitto, tmp_path, monkeypatch):
    monkeypatch.setattr(client, "_PROBE_AGAIN_S", 0.1)
    monkeypatch.setattr(client, "_PROBE_AGAIN_IF_DEAF_S", 0.1)
    with mosquitto() as broker:
        async with controller(broker) as heard:
            await heard.proved()
            for access, outcome in (("write", heard.deaf), ("readwrite", heard.proved)):
                heard.clear()
                write_acl(tmp_path / "acl", command=access)
                broker.reload()
                await outcome()


async def test_a_probe_that_swallows_its_cancellation_does_not_prevent_a_reconnection(
    mosquitto, monkeypatch
):
    stuck = []

    async def swallow(*_):
        stuck.append(True)
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.Event().wait()
        await asyncio.Event().wait()

    monkeypatch.setattr(client, "probe", swallow)
    with mosquitto() as broker:
        async with controller(broker) as heard:
            await until(lambda: len(stuck) == 2)
            monkeypatch.undo()
            broker.restart()
            await heard.proved()


@pytest.mark.long
async def test_a_broker_without_mqtt_5_is_never_called_deaf():
    async with run_broker() as broker:
        unheard = asyncio.Event()
        assert await probe.probe(Mqtt(url=broker.url), "t", unheard) is probe.Delivery.UNKNOWN
        async with controller(broker) as heard:
            await heard.proved()


@pytest.mark.parametrize(("keeps_session", "ids"), [(True, ["old", "new"]), (False, ["new"])])
async def test_what_was_published_while_we_were_away(mosquitto, keeps_session, ids):
    with mosquitto() as broker:
        async with controller(broker, keeps_session=keeps_session) as heard:
            await heard.up()
        await publish(broker, DETECTIONS, {"id": "old", "along_m": 5})
        async with controller(broker, keeps_session=keeps_session) as heard:
            await heard.up()
            await publish(broker, DETECTIONS, {"id": "new", "along_m": 5})
            await heard.until(lambda event: getattr(event, "id", "") == "new")
            assert [event.id for event in heard.messages] == ids

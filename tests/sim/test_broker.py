import asyncio
import socket
import sys

import aiomqtt
import psutil
import pytest

from dronecover.errors import DronecoverError
from dronecover_sim.broker import run_broker


async def next_message(client):
    return await asyncio.wait_for(anext(client.messages), 10)


async def test_it_listens_on_loopback_only():
    async with run_broker() as broker:
        hosts = {
            connection.laddr.ip
            for connection in psutil.Process().net_connections()
            if connection.laddr.port == broker.port
        }
    assert hosts == {"127.0.0.1"}
    assert broker.url == f"mqtt://127.0.0.1:{broker.port}"


async def test_retained_messages_reach_subscribers_and_nobody_else():
    async with run_broker() as broker, aiomqtt.Client("127.0.0.1", broker.port) as first:
        await first.publish("status", "covering", qos=1, retain=True)
        await first.subscribe("status")
        message = await next_message(first)
        assert (message.payload, message.retain) == (b"covering", True)
        async with aiomqtt.Client("127.0.0.1", broker.port) as second:
            await second.subscribe("command")
            await first.publish("command", "hold", qos=1)
            message = await next_message(second)
            assert (message.payload, message.retain) == (b"hold", False)


async def test_the_last_will_of_a_lost_client_is_sent_and_retained():
    # CONNECT with a retained will, by hand, so that the socket can close without a goodbye.
    body = b"\0\4MQTT\4\x26\0\x3c" + b"\0\1c" + b"\0\6status" + b"\0\7offline"
    async with run_broker() as broker, aiomqtt.Client("127.0.0.1", broker.port) as watcher:
        await watcher.subscribe("status")
        reader, writer = await asyncio.open_connection("127.0.0.1", broker.port)
        writer.write(bytes([0x10, len(body)]) + body)
        await reader.readexactly(4)
        writer.close()
        assert (await next_message(watcher)).payload == b"offline"
        async with aiomqtt.Client("127.0.0.1", broker.port) as late:
            await late.subscribe("status")
            assert (await next_message(late)).payload == b"offline"


async def test_it_stops_quietly_with_clients_connected_and_restarts_on_its_port(caplog):
    before = asyncio.all_tasks()
    async with run_broker() as broker:
        client = await aiomqtt.Client("127.0.0.1", broker.port).__aenter__()
        await client.subscribe("#")
        _, mute = await asyncio.open_connection("127.0.0.1", broker.port)
    with pytest.raises(aiomqtt.MqttError):
        await next_message(client)
    await client.__aexit__(None, None, None)
    mute.close()
    async with run_broker(broker.port), aiomqtt.Client("127.0.0.1", broker.port) as again:
        await again.publish("a", "b", qos=1)
    await asyncio.sleep(0)
    assert asyncio.all_tasks() == before
    assert [record.getMessage() for record in caplog.records] == []


async def test_a_taken_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(DronecoverError, match=f"cannot listen on 127.0.0.1:{port}"):
            await run_broker(port).__aenter__()


async def test_without_amqtt_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "amqtt.broker", None)
    with pytest.raises(DronecoverError, match="`sim` extra"):
        await run_broker().__aenter__()

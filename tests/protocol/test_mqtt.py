"""The MQTT client's writes, against a real broker."""

import asyncio
import select

import pytest

from beamcast.protocol.mqtt import _Client


async def test_a_write_that_waits_when_the_connection_breaks_raises_nothing_in_the_loop(mosquitto):
    """A process that was suspended for long does this: it queues a ping, and then finds that the broker hung up."""
    errors = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
    async with _Client("127.0.0.1", mosquitto.port) as client:
        paho = client._client
        mosquitto.kill()
        assert select.select([paho.socket()], [], [], 20)[0]
        paho.publish("topic", b"never sent")
        paho.loop_read()
        assert paho.socket() is None
        await asyncio.sleep(0)
        assert client._disconnected.exception()
    assert errors == []


@pytest.mark.parametrize("size", [1, 20_000_000])
async def test_a_payload_arrives_whole_and_leaves_no_writer_in_the_loop(mosquitto, size):
    """The large one does not fit the socket at once. A writer that stayed would keep a core busy."""
    payload = bytes(size)
    async with asyncio.timeout(60), _Client("127.0.0.1", mosquitto.port) as client:
        await client.subscribe("topic")
        paho = client._client
        paho.publish("other", b"queued just before, as a ping may be")
        await client.publish_at_once([("topic", payload, False)])
        assert (await anext(client.messages)).payload == payload
        assert not asyncio.get_running_loop().remove_writer(paho.socket())

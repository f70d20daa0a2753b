"""The MQTT connection: keeps one endpoint connected to a real broker.

Everything goes at QoS 0, which is several times faster; the endpoints repeat what gets lost.
"""

import asyncio
import logging
import math
import socket
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, Self

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from beamcast.errors import RunError
from beamcast.protocol.address import Address
from beamcast.protocol.endpoint import WAKE_EVERY_S, Endpoint

_KEEPALIVE_S = 5
_RECONNECT_EVERY_S = 0.25
_BAD_LOGIN = (4, 5, 134, 135)
_QUIET = logging.Logger("beamcast.mqtt", logging.CRITICAL)  # the connection says in its own words what failed


class Connection:
    """An async context manager. What the endpoint raises comes out of `until`, with the connection still up."""

    def __init__(self, address: Address, prefix: str, endpoint: Endpoint, *, wait: float, patient: bool) -> None:
        """`wait` limits an outage. Unless `patient`, a broker that is not there at first is an error at once."""
        self.endpoint, self.up = endpoint, False
        self._address, self._prefix, self._wait, self._patient = address, prefix, wait, patient
        self._tls = address.tls_context()
        self._error: Exception | None = None
        self._closing = False
        self._stirred, self._to_write = asyncio.Event(), asyncio.Event()
        self._condition: Callable[[], object] = lambda: False

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._keep_connected())
        self._task.add_done_callback(lambda _: self._stirred.set())
        return self

    async def __aexit__(self, *_: object) -> None:
        """Send what is left, and disconnect in a way that does not release the will."""
        self._closing = True
        self._to_write.set()
        if self.up:
            await asyncio.wait([self._task], timeout=2.0)
        self._task.cancel()
        await asyncio.gather(self._task, return_exceptions=True)

    async def until(self, condition: Callable[[], object]) -> None:
        self._condition = condition
        self.stir()
        while True:
            if error := self._error:
                self._error = None
                raise error
            if condition():
                return
            if self._task.done():
                self._task.result()
            self._stirred.clear()
            await self._stirred.wait()

    def call(self, action: Callable[..., object], *arguments: Any) -> None:
        """Let the endpoint act, and see to what comes of it."""
        try:
            action(*arguments)
        except Exception as error:
            self._error = self._error or error
        self.stir()

    def stir(self) -> None:
        if self.endpoint.has_outgoing:
            self._to_write.set()
        if self._error or self._condition():
            self._stirred.set()

    async def _keep_connected(self) -> None:
        give_up, was_up, told = time.monotonic() + (self._wait if self._patient else 0.0), False, False
        while not self._closing:
            try:
                await self._one_connection(again=told)
            except aiomqtt.MqttError as error:
                self._raise_if_final(error)
                if self.up:
                    give_up, was_up, told = time.monotonic() + self._wait, True, False
                self.up = False
                if time.monotonic() >= give_up:
                    waited = f" for {self._wait:g} s" if was_up or self._patient else ""
                    raise RunError(f"no MQTT broker answered at {self._address}{waited} ({error})") from None
                if not told:
                    self.endpoint.log(f"Waiting for the broker at {self._address}, for up to {self._wait:g} s.")
                told = True
                await asyncio.sleep(_RECONNECT_EVERY_S)

    def _raise_if_final(self, error: aiomqtt.MqttError) -> None:
        if isinstance(error, MqttConnectError) and error.rc in _BAD_LOGIN:
            raise RunError(
                f"the broker at {self._address} refused the login; "
                "set BEAMCAST_USERNAME, and BEAMCAST_PASSWORD or BEAMCAST_PASSWORD_FILE"
            ) from None
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            raise RunError(
                f"the certificate of {self._address} is not trusted ({error}); "
                "BEAMCAST_CA_FILE names the authority to trust"
            ) from None

    def _client(self) -> aiomqtt.Client:
        connection, will = self, self.endpoint.will

        class HandOver(asyncio.Queue[aiomqtt.Message]):
            """Straight to the endpoint: aiomqtt's own iterator starts a task for every message."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                connection.call(connection.endpoint.receive, item.topic.value[len(connection._prefix) :], item.payload)

        return aiomqtt.Client(
            self._address.host,
            self._address.port,
            username=self._address.username,
            password=self._address.password,
            identifier=self.endpoint.name,
            will=will and aiomqtt.Will(self._prefix + will.topic, will.payloads()[0], retain=will.retain),
            keepalive=_KEEPALIVE_S,
            tls_context=self._tls,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            queue_type=HandOver,
            logger=_QUIET,
        )

    async def _one_connection(self, *, again: bool) -> None:
        async with self._client() as client:
            wanted = [(self._prefix + topic, 0) for topic in self.endpoint.subscriptions]
            for (topic, _), code in zip(wanted, await client.subscribe(wanted), strict=False):
                if getattr(code, "value", code) not in (0, 1, 2):
                    raise RunError(f"the broker at {self._address} refused a subscription to {topic}")
            self.up = True
            if again:
                self.endpoint.log("The broker is there.")
            self.call(self.endpoint.connected)
            await _first_of(self._write(client), self._keep_time(), _until_broken(client))

    async def _write(self, client: aiomqtt.Client) -> None:
        while True:
            closing = self._closing
            self._to_write.clear()
            for publication in self.endpoint.take_outgoing():
                for payload in publication.payloads():
                    topic = self._prefix + publication.topic
                    await client.publish(topic, payload, retain=publication.retain, timeout=math.inf)
            if closing:
                return
            await self._to_write.wait()

    async def _keep_time(self) -> None:
        """The endpoint's clock leaves out outages, and times when this process was paused."""
        while True:
            before = time.monotonic()
            await asyncio.sleep(WAKE_EVERY_S)
            self.endpoint.now += min(time.monotonic() - before, 1.0)
            self.call(self.endpoint.wake)


async def _until_broken(client: aiomqtt.Client) -> None:
    with suppress(StopAsyncIteration):
        await anext(aiter(client.messages))


async def _first_of(*jobs: Coroutine[Any, Any, None]) -> None:
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

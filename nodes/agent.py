"""Runs a host over MQTT, with each of its nodes as an asyncio agent."""

import asyncio

from beamcast.nodes.host import Host
from beamcast.nodes.node import Node
from beamcast.protocol.messages import NodeMessage
from beamcast.protocol.mqtt import Connection


class Agent:
    """A task that feeds one node from its inbox."""

    def __init__(self, host: Host, connection: Connection) -> None:
        self.inbox: asyncio.Queue[tuple[Node, NodeMessage]] = asyncio.Queue()
        self.task = asyncio.create_task(self._serve(host, connection))

    async def _serve(self, host: Host, connection: Connection) -> None:
        while True:
            connection.call(host.let_handle, *await self.inbox.get())


async def serve(host: Host, connection: Connection) -> None:
    """Until the controller ends the run."""
    agents: dict[str, Agent] = {}

    def deliver(node: Node, message: NodeMessage) -> None:
        if node.id not in agents:
            agents[node.id] = Agent(host, connection)
        agents[node.id].inbox.put_nowait((node, message))

    host.deliver = deliver
    try:
        async with connection:
            try:
                await connection.until(lambda: host.ended)
            finally:
                host.leave()
    finally:
        for agent in agents.values():
            agent.task.cancel()

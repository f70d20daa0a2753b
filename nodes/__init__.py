"""The node's state machine, its asyncio agent, and the host that runs agents."""

"""The built-in node protocols.

Each uses only public names, so a copy of its file or folder runs as a protocol of one's own.
"""

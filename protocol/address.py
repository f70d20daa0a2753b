"""Where a broker is, and how to log in to it. The password is in no text that this makes."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from beamcast.errors import InputError

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    @classmethod
    def parse(cls, url: str) -> "Address":
        """From `mqtt://HOST[:PORT]` or `mqtts://...`, and from the environment (see `environment`)."""
        try:
            parts = urlsplit(url)
            host, port = parts.hostname, parts.port or _DEFAULT_PORTS[parts.scheme]
            if not host or parts.scheme not in _DEFAULT_PORTS or parts.path.strip("/") or parts.fragment:
                raise ValueError
            host.encode("idna")
        except (ValueError, KeyError):
            shown = url.rpartition("@")[2]
            raise InputError(f"broker {shown!r}: write it as mqtt://HOST:PORT or mqtts://HOST:PORT") from None
        username, password = login_from_environment()
        if parts.username:
            username, password = unquote(parts.username), unquote(parts.password or "") or password
        if password and not username:
            raise InputError("a broker password is set but no user name; set BEAMCAST_USERNAME too")
        ca_file = os.environ.get("BEAMCAST_CA_FILE") or None
        return cls(host, port, parts.scheme == "mqtts", username, password, ca_file)

    def environment(self) -> dict[str, str]:
        """What makes a child process use this broker."""
        return {
            "BEAMCAST_BROKER": str(self),
            "BEAMCAST_USERNAME": self.username or "",
            "BEAMCAST_PASSWORD": self.password or "",
            "BEAMCAST_PASSWORD_FILE": "",
            "BEAMCAST_CA_FILE": self.ca_file or "",
        }

    def tls_context(self) -> ssl.SSLContext | None:
        """It checks the certificate and the host name, always."""
        try:
            return ssl.create_default_context(cafile=self.ca_file) if self.tls else None
        except OSError as error:
            raise InputError(f"BEAMCAST_CA_FILE {self.ca_file!r} cannot be used: {error.strerror}") from None


def login_from_environment() -> tuple[str | None, str | None]:
    """The user name and the password."""
    password = os.environ.get("BEAMCAST_PASSWORD")
    if path := os.environ.get("BEAMCAST_PASSWORD_FILE"):
        try:
            password = Path(path).read_text(encoding="utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeError) as error:
            why = getattr(error, "strerror", "it is not UTF-8")
            raise InputError(f"BEAMCAST_PASSWORD_FILE {path!r} cannot be read: {why}") from None
    return os.environ.get("BEAMCAST_USERNAME") or None, password or None

"""Keeps track of users' own MACs in a study. Its settings and its sweep are stored, so they hold only the names."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from beamcast.errors import InputError
from beamcast.mac.registry import load_mac
from beamcast.scenario.load import Source
from beamcast.scenario.medium import LoadedMac, name_of_class
from beamcast.scenario.resolved import Scenario
from beamcast.study.cases import dotted, is_case
from beamcast.util.usercode import names_code

MAC_KEY = "medium.mac"
_SWEEP = "study.sweep."
_SWEPT_KEY = _SWEEP + MAC_KEY


@dataclass
class OwnMacs:
    """The user-written MACs that the caller has given. No other code may be loaded as a MAC."""

    specs: dict[str, type] = field(default_factory=dict)
    """Those given as `file.py:name` or `module:name`, each with its class."""
    classes: dict[str, type] = field(default_factory=dict)
    """Those given as classes, by their names."""

    def add(self, mac: Any) -> Any:
        """Notes a MAC if it is the user's own. Returns a class's name, and any other value as it is."""
        if isinstance(mac, type):
            name = name_of_class(mac)
            if self.classes.setdefault(name, mac) is not mac:
                raise InputError(f"study: two MACs are named {mac.__name__}; rename one")
            return name
        if isinstance(mac, str) and names_code(mac):
            self.specs[mac] = load_mac(mac)
        return mac

    def with_class(self, settings: dict[str, Any]) -> dict[str, Any]:
        """The settings with the MAC's class beside its name, if it is the user's own."""
        mac = settings.get(MAC_KEY)
        loaded = self.specs | self.classes
        if isinstance(mac, str) and mac in loaded:
            return settings | {MAC_KEY: LoadedMac(mac, loaded[mac])}
        return settings


def with_macs_named(settings: dict[str, Any], source: Source) -> tuple[dict[str, Any], OwnMacs]:
    """The caller's settings with a name for each MAC's class, and all of the caller's own MACs."""
    own = OwnMacs()
    medium = source.world.medium if isinstance(source, Scenario) else None
    if medium and medium.code:
        kept = own.classes if medium.mac == name_of_class(medium.code) else own.specs
        kept[medium.mac] = medium.code

    def named(key: str, value: Any) -> Any:
        if key in (MAC_KEY, _SWEPT_KEY):
            return list(map(own.add, value)) if isinstance(value, list) else own.add(value)
        if isinstance(value, Mapping) and _SWEPT_KEY.startswith(f"{key}."):
            return {name: named(f"{key}.{name}", inner) for name, inner in value.items()}
        if isinstance(value, list) and key.startswith(_SWEEP):
            return [named_in_case(each) if is_case(key.removeprefix(_SWEEP), each) else each for each in value]
        return value

    def named_in_case(case: Mapping[str, Any]) -> dict[str, Any]:
        return {key: own.add(value) if key == MAC_KEY else value for key, value in dotted(case).items()}

    return {key: named(key, value) for key, value in settings.items()}, own


def check_named_by_caller(swept: Iterable[Any], own: OwnMacs, origin: str) -> None:
    """Refuses a swept MAC that would run code, if only the scenario names it."""
    for mac in swept:
        if isinstance(mac, str) and names_code(mac) and mac not in own.specs and mac not in own.classes:
            raise InputError(
                f"{origin}{_SWEPT_KEY}: a file cannot make beamcast run code; "
                f'list the MACs yourself, as in --set \'{_SWEPT_KEY}=["tsch", "{mac}"]\''
            )

"""Declaring a plugin."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol, TypeVar, runtime_checkable

from ._listener import Listener
from ._pb import plugin_pb2 as pb
from ._settings import SettingError, declare
from ._sink import Sink
from ._source import Source

S = TypeVar("S")


@dataclass(frozen=True)
class Info:
    """Describes a plugin in "sendspin-gw plugin list"."""

    name: str
    version: str
    summary: str
    """One line."""


@dataclass(frozen=True, kw_only=True)
class Env:
    """What the gateway tells a plugin when it starts."""

    id: str = ""
    """The key of this plugin in the config file."""
    gateway_name: str = ""
    gateway_id: str = ""
    """Stable across restarts, and different for every gateway."""
    gateway_version: str = ""
    state_dir: Path = Path()
    """The plugin's private folder, kept across restarts; it may not exist yet."""


@dataclass(frozen=True, kw_only=True)
class DeviceInfo:
    """A device that a plugin could use."""

    settings: Mapping[str, object]
    """The settings that select it, by key."""
    name: str
    """For people, like "USB Audio DAC"."""
    channels: Sequence[int] = ()
    """The channel counts; empty if they are not known."""
    rates: Sequence[int] = ()
    """In Hz; empty if they are not known."""
    problem: str = ""
    """Why it cannot be used now, and the cure; empty if it can."""


@dataclass(frozen=True)
class Plugin:
    """A plugin, ready to `serve`. It comes from `new_sink`, `new_source` or `new_listener`."""

    info: Info
    _kind: pb.Kind
    _settings: type
    _create: Callable[[Env, Any], object]
    _list_devices: Callable[[], Iterable[DeviceInfo]] | None = None

    def __post_init__(self) -> None:
        declare(self._settings)  # a faulty class fails here, with a traceback for its author

    def with_devices(self, list_devices: Callable[[], Iterable[DeviceInfo]], /) -> "Plugin":
        """Return a plugin that also lists its devices, so that users can choose one.

        `list_devices` runs without settings, in a separate process, and has five seconds.
        A gateway may be playing on one of the devices, and must not be disturbed.
        """
        return replace(self, _list_devices=list_devices)


def new_sink(info: Info, settings: type[S], create: Callable[[Env, S], Sink]) -> Plugin:
    """Declare a sink.

    `settings` is a dataclass of the settings that users may write; see `setting`.

    `create`, usually a class, receives settings that already match their types. It
    makes any further checks, and raises `SettingError` or an `ExceptionGroup` of them.
    It also runs for "config check", perhaps while a gateway is playing, so it must not
    use the device or the network.

    A plugin starts with an almost empty environment. If a setting's key ends in "_env",
    the plugin inherits the variable that the setting names.
    """
    return Plugin(info, pb.KIND_SINK, settings, create)


def new_source(info: Info, settings: type[S], create: Callable[[Env, S], Source]) -> Plugin:
    """Declare a source. The arguments are those of `new_sink`."""
    return Plugin(info, pb.KIND_SOURCE, settings, create)


def new_listener(info: Info, settings: type[S], create: Callable[[Env, S], Listener]) -> Plugin:
    """Declare a listener. The arguments are those of `new_sink`."""
    return Plugin(info, pb.KIND_LISTENER, settings, create)


@runtime_checkable
class Warner(Protocol):
    """A plugin that accepts settings which are probably a mistake."""

    def setting_warnings(self) -> Iterable[SettingError]:
        """Return, and do not raise, what the gateway should show with each key's line in the config file.

        It is called once, after the plugin was created.
        """


@dataclass(frozen=True, kw_only=True)
class Finding:
    """The result of one check."""

    subject: str
    """What was checked, like "card hw:CARD=DAC"."""
    ok: bool
    detail: str = ""
    """What was found."""
    cure: str = ""
    """What to do, if not ok."""


@runtime_checkable
class Doctor(Protocol):
    """A plugin with checks for "sendspin-gw doctor"."""

    def diagnose(self) -> Iterable[Finding]:
        """Check what the plugin depends on, and change nothing.

        It runs in a separate process, perhaps while a gateway is playing, and has five
        seconds.
        """

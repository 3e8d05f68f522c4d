"""The temporary folder, processes and virtual sound cards of one test."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from harness import layout, network
from harness.capture import CaptureCard
from harness.card import Card
from harness.forking import ForkedServer, program_env
from harness.gateway import Gateway
from harness.processes import kill_tree
from harness.server import Server
from harness.waiting import wait_for

LATEST_SERVER = "11.0.0"
LAN_ADDRESS = "192.0.2.1"
# A virtual card reads and writes its files inside the player's ALSA calls. On a busy disk one write
# can take longer than the card's buffer lasts, so those files are kept in memory.
MEMORY_FILESYSTEM = "/dev/shm"
DIE_WITH_PARENT = ("setpriv", "--pdeathsig", "KILL")  # for a test run that is itself killed


class Testbed:
    __test__ = False  # pytest collects classes whose name starts with Test

    def __init__(self, isolated: bool) -> None:
        """isolated is true if the caller has its own network namespace, as after network.isolate."""
        self.isolated = isolated
        self.dir = Path(tempfile.mkdtemp(prefix="sendspin-gw-"))  # short enough to hold unix sockets
        self._card_dir = Path(tempfile.mkdtemp(prefix="sendspin-gw-cards-", dir=MEMORY_FILESYSTEM))
        self.config = self.dir / "gateway.yaml"
        self.binary = layout.binary()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._servers: list[ForkedServer] = []
        self._alsa_conf = self.dir / "alsa.conf"
        self._alsa_conf.write_text(f'pcm_type.vdac {{ lib "{layout.built(".cache/libasound_module_pcm_vdac.so")}" }}\n')
        # These variables would point a process at the developer's own cards, config, state or service manager.
        foreign = ("XDG_", "SENDSPIN_GW_", "STATE_DIRECTORY", "NOTIFY_SOCKET", "WATCHDOG_")
        self.env = {name: value for name, value in os.environ.items() if not name.startswith(foreign)} | {
            "ALSA_CONFIG_PATH": str(self._alsa_conf),
            "PULSE_SERVER": f"unix:{self.dir}/no-sound-server",
            "HOME": str(self.dir),
            "PATH": f"{os.environ['PATH']}:{network.SYSTEM_PATH}",
        }

    def close(self, keep_folder: bool = False) -> None:
        for process in self._processes:
            if process.poll() is None:
                kill_tree(process.pid)
            process.wait()
        for server in self._servers:
            server.close()
        if keep_folder:
            shutil.move(self._card_dir, self.dir / "cards")
        else:
            shutil.rmtree(self._card_dir)
            shutil.rmtree(self.dir)

    def start(self, name: str, *command: object, **options: Any) -> subprocess.Popen[bytes]:
        """Starts a process in the testbed's folder, with its output added to NAME.log. Options are Popen's."""
        with (self.dir / f"{name}.log").open("ab") as log:
            defaults = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, "env": self.env, "cwd": self.dir}
            self._processes.append(subprocess.Popen([*DIE_WITH_PARENT, *map(str, command)], **defaults | options))
        return self._processes[-1]

    def log(self, name: str) -> str:
        return (self.dir / f"{name}.log").read_text(errors="replace")

    def card(self, name: str = "dac", **keys: object) -> Card:
        """Defines an ALSA device, with the keys of vdac.c. Do so before starting what plays on it."""
        card = Card(self._card_dir, name)
        keys |= {"file": f'"{card.recording}"', "fault": f'"{card.fault_file}"'}
        with self._alsa_conf.open("a") as conf:
            conf.write(f"pcm.!{name} {{ type vdac {' '.join(f'{key} {value}' for key, value in keys.items())} }}\n")
        return card

    def capture_card(self, name: str = "adc", **keys: object) -> CaptureCard:
        """Defines a silent ALSA capture device, with the keys of vadc.c. Do so before starting what opens it."""
        card = CaptureCard(self._card_dir, name)
        keys |= {"world": f'"{card.world_file}"', "fault": f'"{card.fault_file}"'}
        with self._alsa_conf.open("a") as conf:
            conf.write(f'pcm_type.vadc {{ lib "{layout.built(".cache/libasound_module_pcm_vadc.so")}" }}\n')
            conf.write(f"pcm.!{name} {{ type vadc {' '.join(f'{key} {value}' for key, value in keys.items())} }}\n")
        return card

    def server(
        self, *flags: str, version: str = LATEST_SERVER, name: str = "server", port: int = 0, ppm: float = 0
    ) -> Server:
        """Starts aiosendspin, strict about the spec unless given --lenient. Its name decides its key."""
        port = port or network.free_port()
        clock_offset_s = 1000 * (len(self._servers) + 1) + 777
        options = {"name": name, "port": port, "store": self.dir / f"{name}-pairings.json"}
        options |= {"ppm": ppm, "offset": clock_offset_s}
        arguments = [*(f"--{option}={value}" for option, value in options.items()), *flags]
        self._servers.append(ForkedServer(version, arguments, self.dir, self.env, self.dir / f"{name}.log"))
        return Server(self._servers[-1], port)

    def wifi(self, target_port: int, seed: int = 1) -> tuple[int, subprocess.Popen[bytes]]:
        """Starts programs/link.py in front of a port. Returns the port to use instead, and the process."""
        port = network.free_port()
        command = (sys.executable, "-m", "harness.programs.link", port, target_port, seed)
        process = self.start(f"link-{port}", *command, env=program_env(self.env))
        wait_for(lambda: self.log(f"link-{port}"), 20, "the link")
        return port, process

    def lan(self) -> str:
        """Adds the interface lan0, which supports multicast and reaches no other host, and returns its address."""
        if not self.isolated:
            raise PermissionError("this test needs root or unprivileged user namespaces")
        network.ip(
            "link add lan0 type veth peer name lan1",
            f"addr add {LAN_ADDRESS}/24 dev lan0",
            "link set lan0 up",
            "link set lan1 up",
        )
        return LAN_ADDRESS

    def configure(self, **config: Any) -> None:
        """Writes the gateway's config file. The web page and mDNS are off unless asked for."""
        defaults = {"state_dir": str(self.dir / "state"), "http": "off", "mdns": False}
        self.config.write_text(json.dumps(defaults | config, indent=1))

    def gateway(self, **config: Any) -> Gateway:
        """Starts sendspin-gw with this configuration, or with the last one, and waits until it answers."""
        if config:
            self.configure(**config)
        gateway = Gateway(self, self.start("gateway", self.binary, "run", "--config", self.config))

        def answers() -> bool:
            if gateway.process.poll() is not None:
                raise AssertionError(f"the gateway ended with status {gateway.process.returncode}:\n{gateway.log()}")
            return gateway.cli("status", "--json").stdout.startswith("{")

        wait_for(answers, 20, "the gateway's start")
        return gateway

    def cli(self, *words: object, seconds: float = 30, **options: Any) -> subprocess.CompletedProcess[str]:
        """Runs sendspin-gw with exactly these arguments, to its end. Options are subprocess.run's."""
        options = {"env": self.env, "cwd": self.dir} | options
        command = [str(word) for word in (self.binary, *words)]
        return subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=seconds, check=False, **options
        )

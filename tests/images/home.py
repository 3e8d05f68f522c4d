"""Home Assistant OS as the add-on meets it. The test's own network namespace is the host."""

import asyncio
import http.client
import json
import os
import subprocess
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import yaml

from harness import Testbed, network, wait_for
from harness.pulseaudio import PulseAudio
from images import supervisor
from images.buildah import Container, flags, output

BROKER_ADDRESS = "172.30.33.0"
BROKER_USER = "addons-user"
HOSTNAME = "local-sendspin-gw"


class Neighbour:
    """Another container on the add-ons' network: a thread in a network namespace of its own."""

    def __init__(self, name: str, address: str) -> None:
        self._thread = ThreadPoolExecutor(1)
        self.call(network.isolate)
        thread_id = self.call(threading.get_native_id)
        network.ip(f"link add {name} type veth peer name eth0 netns {thread_id}", f"link set {name} master hassio up")
        self.call(lambda: network.ip(f"addr add {address}/23 dev eth0", "link set eth0 up"))

    def call[T](self, function: Callable[[], T]) -> T:
        """Threads and processes that the function starts are in that namespace too."""
        return self._thread.submit(function).result()


def request(address: str, port: int, path: str, method: str = "GET", body: object = None, **headers: str) -> Any:
    """Returns the response, with its body in .text. Underscores in headers become dashes."""
    connection = http.client.HTTPConnection(address, port, timeout=30)
    try:
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request(method, path, None if body is None else json.dumps(body), named)
        response: Any = connection.getresponse()
        response.text = response.read().decode()
        return response
    finally:
        connection.close()


class Home:
    def __init__(self, testbed: Testbed, addon_folder: Path, image: str) -> None:
        self.testbed, self.image = testbed, image
        self.lan_address = testbed.lan()
        network.ip(
            "link add hassio type bridge", f"addr add {supervisor.HOST_ADDRESS}/23 dev hassio", "link set hassio up"
        )
        self.other_addon = Neighbour("mosquitto", BROKER_ADDRESS)
        self.broker: subprocess.Popen[bytes] | None = None

        self.manifest = yaml.safe_load((addon_folder / "config.yaml").read_text())
        self.supervisor = supervisor.Supervisor(self.manifest)
        self._serving = threading.Thread(target=lambda: asyncio.run(self.supervisor.serve()), daemon=True)
        Neighbour("supervisor", supervisor.ADDRESS).call(self._serving.start)

        self.config, self.data, self._audio = (testbed.dir / name for name in ("app_config", "data", "audio"))
        for folder in (self.config, self.data, self._audio):
            folder.mkdir()
        self.other_card, self.card = testbed.card("other"), testbed.card("chosen", ppm=40)
        self.pulse = PulseAudio(testbed)
        self.pulse.start()
        self.pulse.pactl(
            "load-module", "module-native-protocol-unix", f"socket={self._audio}/pulse.sock", "auth-anonymous=1"
        )
        self.pulse.add_output(self.other_card)
        self.pulse.add_output(self.card)
        self.pulse.pactl("set-default-sink", "other")

    def close(self) -> None:
        self.supervisor.stopped = True
        self._serving.join()

    def _file(self, name: str, *lines: str) -> Path:
        path = self.testbed.dir / name
        path.write_text("".join(f"{line}\n" for line in lines))
        return path

    def start_addon(self) -> Container:
        """Starts a new container with the mounts that config.yaml asks for, and waits for its page."""
        assert self.manifest["host_network"]
        hosts = ("127.0.0.1 localhost", f"{supervisor.ADDRESS} supervisor hassio", f"{BROKER_ADDRESS} core-mosquitto")
        mounts = {"/data": self.data, "/etc/hosts": self._file("hosts", *hosts)}
        if {"type": "app_config", "read_only": False} in self.manifest["map"]:
            mounts["/config"] = self.config
        if self.manifest["audio"]:
            client = ("default-sink = chosen", "default-server = unix://run/audio/pulse.sock", "autospawn = no")
            mounts["/etc/pulse/client.conf:ro"] = self._file("addon-client.conf", *client)
            mounts["/etc/asound.conf:ro"] = self._file("asound.conf", "pcm.!default { type pulse }")
            mounts["/run/audio:ro"] = self._audio
        options = ["--no-hosts", "--hostname", HOSTNAME, *flags("--env", {"SUPERVISOR_TOKEN": supervisor.TOKEN})]
        if self.manifest["realtime"]:
            options += ["--cap-add", "CAP_SYS_NICE"]
        container = Container(self.testbed, self.image, mounts, *options)
        wait_for(lambda: self.ingress("healthz").status == 200, 60, "the page through ingress")
        return container

    def ingress(self, path: str, method: str = "GET", body: object = None, **headers: str) -> Any:
        return request(supervisor.ADDRESS, 80, supervisor.PREFIX + path, method, body, **headers)

    def status(self) -> Any:
        return json.loads(self.ingress("api/status").text)

    def install_broker(self, password: str) -> None:
        """Starts a Mosquitto that has no retained topics and takes only this password."""
        self.remove_broker()
        passwords = self._file("passwords", f"{BROKER_USER}:{password}", "test:test")
        os.chmod(passwords, 0o600)
        output("mosquitto_passwd", "-U", passwords)
        config = self._file("mosquitto.conf", "user root", "listener 1883", f"password_file {passwords}")
        self.broker = self.other_addon.call(lambda: self.testbed.start("mosquitto", "mosquitto", "-c", config))
        login = {"username": BROKER_USER, "password": password}
        self.supervisor.mqtt = {"host": "core-mosquitto", "port": 1883, "ssl": False, "protocol": "3.1.1", **login}

    def remove_broker(self) -> None:
        self.supervisor.mqtt = None
        if self.broker:
            self.broker.terminate()
            self.broker.wait()

    def await_topic(self, topic: str, text: str) -> None:
        """Waits for a retained message with that text, in a topic that may have wildcards."""
        command = ["mosquitto_sub", "-h", BROKER_ADDRESS, "-u", "test", "-P", "test", "-t", topic, "-W", "1"]

        def published() -> bool:
            return text in subprocess.run(command, capture_output=True, text=True, check=False).stdout

        wait_for(published, 40, f"{text!r} in {topic}")

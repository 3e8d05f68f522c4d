"""The snapcast sink and its control script, with Debian's snapserver and snapclient."""

import io
import json
import os
import shutil
import signal
import socket
import urllib.parse
import urllib.request
from pathlib import Path

import pytest
from PIL import Image
from playwright.sync_api import expect

from harness import accepts, free_port, kitchen, pause, wait_for
from harness.browser import link_of, tap

NOBODY = 65534


def another_user():
    """Popen's options for running as someone else, unless our namespace has only one user."""
    users = int(Path("/proc/self/uid_map").read_text().split()[2])
    return {"user": NOBODY, "group": NOBODY, "extra_groups": []} if os.geteuid() == 0 and users > NOBODY else {}


class Snapcast:
    """A snapserver that, as in real life, runs as another user and creates its pipe."""

    def __init__(self, testbed):
        self.testbed, self.home = testbed, testbed.dir / "snapserver"
        self.pipe = self.home / "fifo"
        self.port, self.control_port, self.http_port = free_port(), free_port(), free_port()
        testbed.dir.chmod(0o755)
        self.home.mkdir()
        self.home.chmod(0o1777)

    def start(self, buffer_ms=400, source="sampleformat=48000:16:2", first_source=None):
        self.process = self.testbed.start(
            "snapserver",
            *("snapserver", "--config", "/dev/null", f"--server.datadir={self.home}", f"--stream.buffer={buffer_ms}"),
            *(f"--{part}.bind_to_address=127.0.0.1" for part in ("stream", "tcp", "http")),
            *(f"--stream.port={self.port}", f"--tcp.port={self.control_port}", f"--http.port={self.http_port}"),
            *([f"--stream.source=pipe://{self.home}/other?name={first_source}"] if first_source else []),
            f"--stream.source=pipe://{self.pipe}?name=Whole house&{source}",
            **another_user(),
        )
        wait_for(lambda: accepts(self.port) and accepts(self.control_port), 10, "snapserver")

    def start_client(self):
        card = self.testbed.card("snap")
        self.testbed.start(
            "snapclient", "snapclient", "-h", "127.0.0.1", "-p", self.port, "--player", "alsa", "-s", "snap"
        )
        return card

    def gateway(self, server, **settings):
        settings = {"pipe": str(self.pipe), "buffer_ms": 400} | settings
        gateway = self.testbed.gateway(**kitchen(server.url, plugin="snapcast", settings=settings))
        server.ready()
        return gateway

    def ask(self, method, **params):
        """Does what a Snapcast app does."""
        with socket.create_connection(("127.0.0.1", self.control_port), timeout=10) as app:
            app.sendall(json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).encode() + b"\n")
            return next(message for message in map(json.loads, app.makefile()) if "id" in message)

    def properties(self):
        return self.ask("Server.GetStatus")["result"]["server"]["streams"][0]["properties"]


@pytest.fixture
def snapcast(testbed):
    return Snapcast(testbed)


def problem(gateway):
    return gateway.status()["sinks"]["dac"]["problem"] or ""


def test_a_snapclient_plays_in_sync_whatever_snapserver_does(snapcast, server):
    gateway = snapcast.gateway(server)
    server.play()
    wait_for(lambda: "there is no pipe" in problem(gateway), 5, "the missing pipe in the status")
    snapcast.start()
    card = snapcast.start_client()
    card.await_sync(server, hold=1, seconds=30)
    assert not problem(gateway)

    snapcast.process.send_signal(signal.SIGSTOP)
    pause(0.2)  # long enough for snapserver to restart its chunk timing
    snapcast.process.send_signal(signal.SIGCONT)
    pause(0.5)  # until the client has played what it had buffered
    card.await_sync(server, hold=1, seconds=30)

    snapcast.process.kill()
    wait_for(lambda: "nobody reads the pipe" in problem(gateway), 5, "the missing reader in the status")
    snapcast.start()
    card.await_sync(server, hold=1, seconds=30)

    # snapserver's FLAC encoder keeps some audio from each writer, which delays the next one.
    for _ in range(2):
        gateway.process.kill()
        gateway.process.wait()
        pause(0.6)
        gateway = snapcast.gateway(server)
        card.await_sync(server, hold=0.5, seconds=30)


def test_another_format_plays_in_sync_and_a_wrong_buffer_is_named(snapcast, server):
    snapcast.start(buffer_ms=1000, source="sampleformat=44100:24:2&codec=pcm")
    card = snapcast.start_client()
    gateway = snapcast.gateway(server, format="44100:24:2", buffer_ms=400)
    server.play()
    assert card.await_sync(server, seconds=30).level == pytest.approx(1, abs=0.1)
    doctor = gateway.cli("doctor")
    assert doctor.returncode == 1 and "set buffer_ms to 1000" in doctor.stdout


def test_the_timing_client_is_moved_to_its_own_source(snapcast, server):
    snapcast.start(first_source="Radio")
    snapcast.gateway(server, control=f"127.0.0.1:{snapcast.control_port}")

    def streams():
        return [group["stream_id"] for group in snapcast.ask("Server.GetStatus")["result"]["server"]["groups"]]

    wait_for(lambda: streams() == ["Whole house"], 10, "the client on the sink's source")


def test_the_page_tests_a_pipe_before_it_is_saved(testbed, snapcast, card, phone):
    port = free_port()
    gateway = testbed.gateway(http=f"127.0.0.1:{port}", **kitchen(f"ws://127.0.0.1:{free_port()}/sendspin"))
    before = testbed.config.read_text()
    snapcast.start(buffer_ms=600)

    phone.goto(link_of(gateway, port) + "#/plugins")
    tap(phone, "snapcast")
    tap(phone, "Snapcast Whole house")
    tap(phone, "Test")
    expect(phone.locator(".findings")).to_contain_text("600")
    expect(phone.locator('.findings [data-tone="bad"]')).to_have_count(0)
    assert testbed.config.read_text() == before

    phone.get_by_role("textbox", name="Room on Socket 1").fill("House")
    tap(phone, "Save rooms")
    expect(phone.locator(".zone h2")).to_have_text(["House", "Kitchen"])
    sink = json.loads(testbed.config.read_text())["sinks"]["snapcast-whole-house"]
    assert sink == {"plugin": "snapcast", "settings": {"pipe": str(snapcast.pipe), "buffer_ms": 600}}


def test_a_server_whose_lead_is_too_short_is_named(snapcast, server):
    snapcast.start(buffer_ms=1000)
    gateway = snapcast.gateway(server, buffer_ms=1000)
    server.play(ahead_s=0.5, force_lead=True)
    wait_for(lambda: "lower the sink's buffer_ms" in gateway.run("status"), 10, "the short lead in the status")


@pytest.mark.parametrize("control", [True, False])
def test_a_wrong_format_is_named(snapcast, server, control):
    snapcast.start(source="sampleformat=44100:16:2")
    gateway = snapcast.gateway(server, **({"control": snapcast.control_port} if control else {}))
    server.play()
    wait_for(lambda: 'the sampleformat "44100:16:2"' in problem(gateway), 5, "the mismatch in the status")
    doctor = gateway.cli("doctor")
    assert doctor.returncode == 1 and "44100:16:2" in doctor.stdout


def test_snapcast_apps_show_the_track_and_their_buttons_work(testbed, snapcast, server):
    script = testbed.dir / "sendspin-gw-snapcast"
    script.symlink_to(shutil.copy(testbed.binary, testbed.dir / "sendspin-gw"))  # where another user can reach it
    snapcast.start(source=f"controlscript={script}")
    gateway = snapcast.gateway(server, script_stream="Whole house")
    server.track(fields={"title": 'Für "Elise"', "artist": "Ludwig"}, primary=[200, 40, 10])

    def shown():
        metadata = snapcast.properties().get("metadata", {})
        return metadata if {"title", "artUrl"} <= metadata.keys() else None

    track = wait_for(shown, 10, "the track at snapserver")
    assert (track["title"], track["artist"]) == ('Für "Elise"', ["Ludwig"])
    cover = urllib.parse.urlsplit(track["artUrl"])._replace(netloc=f"127.0.0.1:{snapcast.http_port}")
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(cover.geturl()) as image:
        assert Image.open(io.BytesIO(image.read())).getpixel((256, 256)) == pytest.approx((200, 40, 10), abs=4)

    def pressed():
        return [event["event"] for event in server.events() if event["event"].startswith("Controller")]

    for button in ("play", "pause", "next"):
        assert snapcast.ask("Stream.Control", id="Whole house", command=button).get("result") == "ok"
    wanted = ["ControllerPlayEvent", "ControllerPauseEvent", "ControllerNextEvent"]
    wait_for(lambda: pressed() == wanted, 5, "the buttons at the server")
    refused = snapcast.ask("Stream.SetProperty", id="Whole house", property="shuffle", value=True)
    assert "shuffle" in json.dumps(refused["error"])

    gateway.process.terminate()
    wait_for(lambda: snapcast.properties()["playbackStatus"] == "stopped", 5, "a stopped player")

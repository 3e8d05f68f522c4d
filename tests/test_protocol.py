"""Every role, both dialects and both ways to pair, between the real binary and the real aiosendspin."""

import base64
import io
import json
import signal
import subprocess
import sys
import time
from urllib.parse import urlsplit

import pytest
from PIL import Image

from harness import ROOT, accepts, free_port, kitchen, layout, wait_for
from harness.server import Server

LATEST, OLDEST_ENCRYPTED, TRANSITIONAL, LEGACY = "11.0.0", "10.2.1", "9.1.1", "6.0.5"
TRACK = {"title": "Blåbär <b>", "artist": "Ensemble 7", "album": "First", "year": 2020, "track": 3}
PROGRESS = {"track_progress": 30_000, "track_duration": 200_000, "playback_speed": 1000}


def start_server(stage, version=LATEST, *flags, name="server"):
    port = free_port()
    libraries = [ROOT / "tests", layout.made(f".cache/aiosendspin/{version}")]
    process = stage.start(
        name,
        *(sys.executable, "-m", "roles_server", "--name", name, "--port", port, "--offset", port, "--ppm", -30),
        *("--store", stage.dir / f"{name}.json", *flags, *(["--lenient"] if version == TRANSITIONAL else [])),
        env=stage.env | {"PYTHONPATH": ":".join(map(str, libraries))},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    return Server(process, port)


@pytest.fixture(scope="session")
def witness_binary(outside, tmp_path_factory):
    binary = tmp_path_factory.mktemp("witness") / "witness"
    outside(["go", "build", "-o", binary, "./tests/witness"], cwd=ROOT, check=True)
    return binary


class Witness:
    """The listener of tests/witness, and what it has written down."""

    def __init__(self, binary, file):
        self.binary, self.file = binary, file

    def listeners(self, **settings):
        return {"witness": {"plugin": str(self.binary), "settings": {"file": str(self.file), **settings}}}

    def lines(self, key):
        whole = self.file.read_text().split("\n")[:-1] if self.file.exists() else []
        return [line for line in map(json.loads, whole) if key in line]

    def sees(self, what, holds):
        """Waits until the latest state fits, and returns the first line that did."""
        wait_for(lambda: any(holds(line["Zone"]) for line in self.lines("Zone")[-1:]), 20, what)
        return next(line for line in self.lines("Zone") if holds(line["Zone"]))

    def visuals(self, kind):
        def found():
            return [line for line in self.lines("Visual") if line["Visual"]["Kind"] == kind]

        return wait_for(found, 20, f"a visual of kind {kind}")


@pytest.fixture
def witness(stage, witness_binary):
    return Witness(witness_binary, stage.dir / "witness.jsonl")


def picture(zone, source):
    return Image.open(io.BytesIO(base64.b64decode(zone["Artwork"][source])))


def zone_of(gateway):
    return gateway.status()["zones"]["kitchen"]


def await_problem(gateway, text):
    wait_for(lambda: text in (zone_of(gateway)["problem"] or ""), 20, f"the problem {text!r}")


def await_event(server, name, **fields):
    def found():
        return [e for e in server.events() if e["event"] == name and fields.items() <= e.items()]

    wait_for(found, 20, f"{name} {fields} at the server")


def listen(stage, zone=None):
    port = free_port()
    gateway = stage.gateway(listen=f"127.0.0.1:{port}", **kitchen(None, zone))
    wait_for(lambda: accepts(port), 20, "the zone's port")
    return gateway, f"ws://127.0.0.1:{port}/sendspin/kitchen"


@pytest.mark.parametrize("version", [LATEST, OLDEST_ENCRYPTED, TRANSITIONAL, LEGACY])
def test_every_role_reaches_a_listener(stage, card, witness, version):
    server = start_server(stage, version)
    gateway = stage.gateway(listeners=witness.listeners(), **kitchen(server.url))
    assert len(server.ready()[0]["roles"]) == 6
    protocol = "encrypted" if version in (LATEST, OLDEST_ENCRYPTED) else "legacy"
    witness.sees(protocol, lambda zone: zone["Connection"]["Protocol"] == protocol and zone["Player"]["Volume"] == 100)

    server.play(ahead_s=1)
    server.track(fields=TRACK | PROGRESS, primary=[200, 30, 90])
    server.portrait()
    line = witness.sees("the track", lambda zone: len(zone["Artwork"]) == 2 and zone["Metadata"]["Title"])
    zone = line["Zone"]
    assert {key: zone["Metadata"][key.title()] for key in TRACK} == TRACK
    assert 30 <= line["Position"] < 50
    assert zone["Palette"]["Primary"] == "#c81e5a"
    assert (picture(zone, "album").format, picture(zone, "album").size) == ("JPEG", (64, 48))
    assert len(picture(zone, "artist").tobytes()) == 400 * 400 * 3
    assert len(zone["Artwork"]["artist"]) > 4 * 65535

    beat = server.timeline()[-1][1] + 0.5
    server.beats(times=[beat + n / 2 for n in range(20)])
    card.await_sync(server)
    assert 0 < witness.visuals("loudness")[-1]["Visual"]["Level"] <= 1
    assert len(witness.visuals("spectrum")[-1]["Visual"]["Bins"]) == 12
    assert witness.visuals("f_peak")[-1]["Visual"]["Hz"] > 0

    offered = server.offer_everything()
    witness.sees("the commands", lambda zone: "repeat" in zone["Controller"]["Commands"])
    gateway.run("ctl", "kitchen", "next")
    await_event(server, "ControllerNextEvent")
    gateway.run("ctl", "kitchen", "shuffle", "on")
    await_event(server, "ControllerShuffleEvent", shuffle="True")
    gateway.run("ctl", "kitchen", "repeat", "one")
    await_event(server, "ControllerRepeatEvent", mode="RepeatMode.ONE")
    if "seek" in offered:
        gateway.run("ctl", "kitchen", "seek", "1:30")
        await_event(server, "ControllerSeekEvent", position_ms="90000")
    gateway.run("ctl", "kitchen", "group-volume", "40")
    server.mute(muted=True)
    witness.sees("volume and mute", lambda zone: zone["Player"]["Volume"] == 40 and zone["Player"]["Muted"])
    gateway.run("ctl", "kitchen", "delay", "20")
    wait_for(lambda: server.clients()[0]["delay_ms"] == 20, 20, "the delay at the server")

    server.metadata(title="Second", album="First")
    server.portrait(present=False)
    line = witness.sees("the next track", lambda zone: zone["Metadata"]["Title"] == "Second")
    assert (line["Zone"]["Metadata"]["Artist"], line["Zone"]["Metadata"]["Album"]) == ("", "First")
    witness.sees("one image", lambda zone: list(zone["Artwork"]) == ["album"])

    first = witness.visuals("beat")[0]
    assert first["Time"] >= beat - 0.005

    gateway.run("ctl", "kitchen", "leave")
    witness.sees("a stopped group", lambda zone: not zone["Group"]["Playing"] and not zone["Player"]["Streaming"])
    assert "WARN" not in gateway.log()
    server.process.kill()
    witness.sees("nothing", lambda zone: not (zone["Artwork"] or zone["Metadata"]["Title"] or zone["Group"]["ID"]))


def test_a_display_without_a_player_changes_track_at_the_scheduled_time(stage, witness):
    server = start_server(stage)
    stage.gateway(listeners=witness.listeners(), zones={"wall": {"server": server.url}})
    roles = wait_for(lambda: [role for client in server.clients() for role in client["roles"]], 20, "roles")
    assert "player@v1" not in roles
    server.gather()
    server.track(fields={"title": "Now"}, primary=[0, 0, 255])
    witness.sees("the first track", lambda zone: zone["Metadata"]["Title"] == "Now" and zone["Artwork"])

    due = time.monotonic() + 1
    server.track(fields={"title": "Next"}, primary=[255, 0, 0], at=due)
    for what, holds in {
        "title": lambda zone: zone["Metadata"]["Title"] == "Next",
        "colour": lambda zone: zone["Palette"]["Primary"] == "#ff0000",
        "cover": lambda zone: zone["Artwork"] and picture(zone, "album").getpixel((32, 24))[0] > 200,
    }.items():
        assert witness.sees(what, holds)["Time"] >= due - 0.005


@pytest.mark.parametrize("version", [LATEST, LEGACY])
def test_visuals_are_turned_on_in_mid_stream(stage, card, witness, version):
    server = start_server(stage, version)
    config = kitchen(server.url, {"roles": ["player", "visualizer"]})
    gateway = stage.gateway(listeners=witness.listeners(visuals=False), **config)
    server.ready()
    server.play(ahead_s=1)
    witness.sees("the stream", lambda zone: zone["Player"]["Streaming"])
    seen = len(server.events())

    stage.configure(listeners=witness.listeners(), **config)
    gateway.run("reload")
    assert len(witness.visuals("spectrum")[0]["Visual"]["Bins"]) == 12
    assert not [event for event in server.events()[seen:] if "Disconnected" in event["event"]]


@pytest.mark.parametrize("version", [LATEST, LEGACY])
def test_a_drum_hit_reaches_a_listener_as_a_peak(stage, card, witness, version):
    server = start_server(stage, version)
    stage.gateway(listeners=witness.listeners(), **kitchen(server.url))
    server.ready()
    server.drum()
    assert 0 < witness.visuals("peak")[0]["Visual"]["Level"] <= 1


def test_a_zone_plays_through_a_tls_proxy_with_a_password(stage, card):
    server, port = start_server(stage), free_port()
    proxy = ROOT / "tests/tls_proxy.py"
    stage.start("proxy", sys.executable, proxy, port, urlsplit(server.url).port, "me:p@ss-word")
    wait_for(lambda: accepts(port), 20, "the proxy")
    stage.env["SSL_CERT_FILE"] = str(stage.dir / "cert.pem")
    gateway = stage.gateway(**kitchen(f"wss://me:mistyped@127.0.0.1:{port}/sendspin"))
    await_problem(gateway, "401")

    stage.configure(**kitchen(f"wss://me:p%40ss-word@127.0.0.1:{port}/sendspin"))
    gateway.run("reload")
    server.ready()
    server.play(ahead_s=1)
    card.await_sync(server)
    said = gateway.log() + gateway.run("status", "--json")
    assert "mistyped" not in said
    assert "ss-word" not in said


def test_an_old_server_that_dials_in_gets_the_legacy_dialect_on_its_second_call(stage, card):
    server = start_server(stage, LEGACY)
    gateway, url = listen(stage)
    server.dial(url=url)
    server.ready()
    assert zone_of(gateway)["protocol"] == "legacy"


def test_a_locked_zone_calls_an_old_server_too_old(stage, card):
    server = start_server(stage, LEGACY)
    gateway = stage.gateway(**kitchen(server.url, {"unpaired_access": False}))
    await_problem(gateway, "too old")
    assert not server.events()


def test_pairing_by_token_survives_a_kill_and_ends_with_unpair(stage, card):
    server = start_server(stage)
    gateway = stage.gateway(**kitchen(server.url, {"unpaired_access": False}))
    await_problem(gateway, "must pair")
    token = gateway.run("pair", "token", "kitchen").strip()
    server.pair_by_token(token=token)
    assert server.ready()[0]["paired"]

    gateway.process.send_signal(signal.SIGKILL)
    wait_for(lambda: not server.clients(), 20, "the disconnection")
    gateway = stage.gateway()
    assert server.ready()[0]["paired"]
    assert "server" in gateway.run("pair", "list", "kitchen")

    server.unpair()
    await_problem(gateway, "must pair")
    assert token not in gateway.log()


@pytest.mark.parametrize("version", [LATEST, OLDEST_ENCRYPTED])
def test_pairing_by_code_forgives_a_slip_and_can_be_forgotten(stage, card, witness, version):
    server = start_server(stage, version)
    gateway = stage.gateway(listeners=witness.listeners(), **kitchen(server.url))
    server.ready()
    server.ask_for_code()
    line = witness.sees("a code", lambda zone: zone["Connection"]["PairingCode"])
    code = line["Zone"]["Connection"]["PairingCode"]
    assert zone_of(gateway)["pairing_code"] == code
    assert code in gateway.log()

    server.mistype_code()
    wait_for(lambda: "wrong pairing code" in gateway.log(), 20, "the slip")
    server.enter_code(code=code.replace("-", ""))
    witness.sees("the pairing", lambda zone: zone["Connection"]["Paired"] and not zone["Connection"]["PairingCode"])
    assert server.ready()[0]["paired"]

    gateway.run("pair", "forget", "kitchen", "server")
    await_problem(gateway, "no longer has")


def test_only_a_server_that_wants_to_play_takes_a_zone_over(stage, card):
    first, second = start_server(stage, name="first"), start_server(stage, OLDEST_ENCRYPTED, name="second")
    gateway, url = listen(stage)
    first.dial(url=url)
    second.approve(client_id=first.ready()[0]["id"])
    first.play()
    wait_for(lambda: zone_of(gateway)["playing"], 20, "the first server's stream")
    second.dial(url=url)
    wait_for(lambda: "refused=second" in gateway.log(), 20, "the refusal")
    assert zone_of(gateway)["server"] == "first"

    second.dial(url=url, playback=True)
    second.ready()
    await_event(first, "ClientDisconnectedEvent", goodbye_reason="GoodbyeReason.ANOTHER_SERVER")
    second.play(position_s=4)
    card.await_sync(second)

"""The command line, as a user or a script meets it."""

import json
import os
import re
import signal
import socket
import stat
import subprocess
import sys

import pytest

from harness import ROOT, free_port, kitchen, wait_for

# A root without capabilities is held to a file's mode, like any user.
AS_A_USER = ("setpriv", "--bounding-set=-all", "--inh-caps=-all")


def zone(gateway, name="kitchen"):
    return gateway.status()["zones"][name]


def findings(result, verdict):
    return [line for line in result.stdout.splitlines() if line.startswith(verdict)]


def test_commands_reach_a_zone_by_socket_and_by_pipe(stage, server, card):
    pipe = stage.dir / "commands"
    gateway = stage.gateway(command_pipe=str(pipe), **kitchen(server.url))
    server.ready()
    wait_for(lambda: zone(gateway)["volume"] == 100, 5, "the server's volume")
    assert stat.S_IMODE((stage.dir / "state/control.sock").stat().st_mode) == 0o600

    assert gateway.run("ctl", "kitchen", "volume", 40) == ""
    assert stage.cli("ctl", "kitchen", "volume", "-5", "--config", stage.config).returncode == 0
    wait_for(lambda: server.clients()[0]["volume"] == 35, 5, "the volume at the server")

    pipe.write_bytes(b"\x00junk\n" + b"x" * 300_000 + b"\nkitchen volume 12\n")
    wait_for(lambda: zone(gateway)["volume"] == 12, 5, "the line after the junk")
    assert gateway.log().count("refused a line") == 2

    slip = gateway.cli("ctl", "kitchn", "play")
    assert (slip.returncode, slip.stdout) == (2, "")
    assert 'did you mean "kitchen"' in slip.stderr


def test_status_shows_a_playing_zone_and_keeps_a_title_from_steering_the_terminal(playing, server):
    server.track(fields={"title": "Low \x1b[2JTide\n", "artist": "Lantern Quartet"}, primary=[1, 2, 3])
    wait_for(lambda: zone(playing)["title"], 5, "the title")
    table = playing.run("status")
    row = next(line for line in table.splitlines() if line.startswith("kitchen"))
    assert row.split()[:3] == ["kitchen", "playing", "100"]
    assert all(part in row for part in ("µs", "Lantern Quartet", "Tide"))
    assert "\x1b" not in table


def test_watch_outlasts_the_gateway_and_ends_on_ctrl_c(stage, card):
    stage.configure(**kitchen(None))
    watch = stage.start("watch", stage.binary, "status", "--watch", "--json", "--config", stage.config)
    wait_for(lambda: "no gateway is running" in stage.log("watch"), 10, "word that there is none")
    stage.gateway()
    wait_for(lambda: stage.log("watch").count("\n") >= 2, 10, "a report")
    watch.send_signal(signal.SIGINT)
    assert watch.wait(10) == 0
    assert "kitchen" in json.loads(stage.log("watch").splitlines()[1])["zones"]


def test_pair_commands(stage, server, card):
    gateway = stage.gateway(http=f"127.0.0.1:{free_port()}", **kitchen(server.url, {"unpaired_access": False}))
    wait_for(server.clients, 10, "a connection")
    token, link = gateway.run("pair", "token", "kitchen"), gateway.run("web")
    drawn = gateway.run("pair", "token", "kitchen", "--qr")
    assert "█" in drawn
    assert drawn.endswith(token)
    assert gateway.run("pair", "list") == ""

    server.pair_by_token(token=token.strip())
    server.ready()
    name, server_id, connected, server_name = gateway.run("pair", "list").splitlines()[1].split()
    assert (name, connected, server_name) == ("kitchen", "yes", "server")
    assert gateway.cli("pair", "forget", "kitchen", "nobody").returncode == 1
    gateway.run("pair", "forget", "kitchen", "--", server_id)
    assert gateway.run("pair", "list", "kitchen") == ""
    gateway.run("pair", "unlock", "kitchen")

    gateway.process.terminate()
    assert gateway.process.wait(10) == 0
    assert (gateway.run("pair", "token", "kitchen"), gateway.run("web")) == (token, link)
    assert token.strip() not in gateway.log()


@pytest.mark.parametrize("command", ["config check", "config show", "run"])
def test_mistakes_of_the_file_and_of_plugins_come_together(stage, command):
    stage.config.write_text(
        "zones:\n"
        "  kitchen: {max_volum: 3, outputs: [dac]}\n"
        "sinks:\n"
        "  dac: {plugin: alsa, settings: {devise: hw:0,0}}\n"
        "  other: {plugin: alas}\n"
        "  third: {}\n"
    )
    result = stage.cli(*command.split(), "--config", "gateway.yaml")
    assert (result.returncode, result.stdout) == (2, "")
    lines = result.stderr.splitlines()
    assert [line.split(": ")[0] for line in lines] == [f"gateway.yaml:{n}" for n in (2, 4, 5, 6)]
    assert all(cure in line for cure, line in zip(["max_volume", "device", "alsa", "plugin"], lines, strict=True))


def test_show_has_the_plugins_defaults_and_no_secret_and_loads_again(stage):
    settings = {"broker": "tcp://127.0.0.1:1883", "username": "ada", "password": "hunter2"}
    stage.configure(listeners={"mqtt": {"plugin": "mqtt-display", "settings": settings}}, **kitchen(None))
    shown = stage.cli("config", "show", "--config", stage.config).stdout
    assert "volume: software" in shown
    assert "hunter2" not in shown
    stage.config.write_text(shown)
    assert stage.cli("config", "show", "--config", stage.config).stdout == shown
    assert not (stage.dir / "state").exists()


def test_init_writes_a_valid_starter_once(stage):
    assert stage.cli("config", "init").returncode == 0
    path = stage.dir / ".config/sendspin-gw/config.yaml"
    assert stage.cli("config", "check").stdout == f"{path}: ok\n"
    path.write_text("name: mine\n")
    assert stage.cli("config", "init").returncode == 1
    assert path.read_text() == "name: mine\n"


def test_reload_prints_why_a_broken_file_changes_nothing(stage, card):
    gateway = stage.gateway(**kitchen(None))
    stage.config.write_text(stage.config.read_text().replace('"zones": {', '"zones": {,'))
    refused = gateway.cli("reload")
    assert refused.returncode == 2
    assert f"{stage.config}:5: " in refused.stderr
    assert zone(gateway)["name"] == "Kitchen"

    stage.configure(**kitchen(None, {"name": "Galley"}))
    gateway.run("reload")
    wait_for(lambda: zone(gateway)["name"] == "Galley", 5, "the new name")


def test_reload_lists_the_mistakes_of_the_file_and_of_plugins_together(stage, card):
    gateway = stage.gateway(**kitchen(None))
    stage.configure(**kitchen(None, {"max_volum": 3}, settings={"devise": "dac"}))
    refused = gateway.cli("reload")
    assert refused.returncode == 2
    assert refused.stderr == gateway.cli("config", "check").stderr
    assert len(refused.stderr.splitlines()) == 2


def test_without_zones_the_speaker_is_found_by_mdns_and_keeps_its_identity_under_a_new_name(stage):
    server = stage.server("--discover", "--host", stage.lan())
    card = stage.card("default")
    stage.config.write_text("# nothing but comments\n")
    first = stage.start("first", stage.binary, "run", "--config", stage.config)
    before = server.ready()[0]
    assert before["name"] == socket.gethostname().split(".")[0]
    server.play()
    card.await_sync(server)
    first.send_signal(signal.SIGINT)
    assert first.wait(10) == 0
    wait_for(lambda: not server.clients(), 10, "the goodbye")

    stage.start("second", stage.binary, "run", "--config", stage.config, "--name", "Den", "--server", "auto")
    after = server.ready()[0]
    assert (after["name"], after["id"]) == ("Den", before["id"])


def test_systemd_hears_of_readiness_life_and_the_stop(stage, card):
    stage.configure(**kitchen(None))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(stage.dir / "notify"))
        systemd.settimeout(20)
        env = stage.env | {"NOTIFY_SOCKET": systemd.getsockname(), "WATCHDOG_USEC": "900000"}
        process = stage.start("gateway", stage.binary, "run", "--config", stage.config, env=env)
        assert systemd.recv(100) == b"READY=1"
        assert stage.cli("status", "--config", stage.config).returncode == 0
        assert [systemd.recv(100), systemd.recv(100)] == [b"WATCHDOG=1"] * 2
        process.terminate()
        wait_for(lambda: systemd.recv(100) == b"STOPPING=1", 10, "word of the stop")
    assert process.wait(10) == 0


@pytest.fixture
def service(stage, card):
    """A gateway laid out as the package does it, in a mount namespace. Yields a runner of commands in there."""
    config = json.dumps({"mdns": False, "http": free_port(), "listen": f"127.0.0.1:{free_port()}"})
    setup = f"""
        mount -t tmpfs none /etc && mount -t tmpfs none /var/lib && mkdir /etc/sendspin-gw /var/lib/sendspin-gw &&
        echo '{config}' > /etc/sendspin-gw/config.yaml &&
        STATE_DIRECTORY=/var/lib/sendspin-gw exec "$0" run --device dac
    """
    process = stage.start("gateway", "unshare", "--mount", "sh", "-c", setup, stage.binary)
    wait_for(lambda: "running" in stage.log("gateway"), 20, "the service")

    def inside(*command):
        words = ["nsenter", f"--mount=/proc/{process.pid}/ns/mnt", *map(str, command)]
        return subprocess.run(words, env=stage.env, capture_output=True, text=True, timeout=30, check=False)

    return inside


def test_the_service_is_found_with_sudo_and_a_user_is_told_to_use_it(stage, service):
    assert "speaker" in service(stage.binary, "status").stdout
    assert "token=" in service(stage.binary, "web").stdout
    for private in ("/var/lib/sendspin-gw", "/etc/sendspin-gw/config.yaml"):
        service("chmod", "0", private)
        refused = service(*AS_A_USER, stage.binary, "status")
        assert refused.returncode != 0
        assert private in refused.stderr
        assert "sudo" in refused.stderr


def test_a_gateway_with_a_read_only_state_folder_can_be_asked_why(stage, card):
    stage.configure(http=f"127.0.0.1:{free_port()}", **kitchen(None))
    os.mkdir(stage.dir / "state", 0o500)
    stage.start("gateway", *AS_A_USER, stage.binary, "run", "--config", stage.config)
    report = wait_for(lambda: stage.cli("status", "--json", "--config", stage.config).stdout, 20, "a status")
    assert str(stage.dir / "state") in json.loads(report)["problem"]
    assert "token=" in stage.cli("web", "--config", stage.config).stdout


def test_doctor_passes_a_healthy_hub_whether_or_not_it_runs(stage, server, card):
    stage.configure(http=f"127.0.0.1:{free_port()}", **kitchen(server.url))
    stopped = stage.cli("doctor", "--config", stage.config)
    assert stopped.returncode == 0, stopped.stdout
    assert all(word in stopped.stdout for word in ("not running", server.url, "encrypted", "card dac"))
    assert not (stage.dir / "state").exists()

    gateway = stage.gateway()
    server.ready()
    assert "running, version" in gateway.run("doctor")


def test_doctor_gives_a_cure_for_each_failure(stage):
    old = stage.server(version="6.0.5")
    stage.lan()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        config = kitchen(f"ws://127.0.0.1:{free_port()}/sendspin", settings={"device": "missing"})
        config["zones"] |= {"den": {"server": "auto"}, "hall": {"server": old.url, "unpaired_access": False}}
        broker = {"plugin": "mqtt-display", "settings": {"broker": f"tcp://127.0.0.1:{free_port()}"}}
        stage.configure(mdns=True, http=f"127.0.0.1:{taken.getsockname()[1]}", listeners={"mqtt": broker}, **config)
        result = stage.cli("doctor", "--config", stage.config)
    failed = findings(result, "FAIL")
    assert result.returncode == 1
    for subject in ("http", "mDNS", "kitchen", "hall", "sink dac", "listener mqtt"):
        assert any(subject in line for line in failed), result.stdout
    assert result.stdout.count("Cure: ") == len(failed) == 6, result.stdout


@pytest.mark.parametrize("mistake", [{"mnds": False}, {"sinks": {"default": {"plugin": "alas"}}}])
def test_doctor_exits_like_every_command_on_a_mistake_in_the_config(stage, mistake):
    stage.configure(**mistake)
    result = stage.cli("doctor", "--config", stage.config)
    assert result.returncode == 2
    assert "did you mean" in result.stdout


def test_the_troubleshooting_page_quotes_only_messages_that_the_program_has():
    sources = [path for part in ("cmd", "gateway", "plugins") for path in (ROOT / part).rglob("*.go")]
    code = "".join(path.read_text() for path in sources if not path.name.endswith("_test.go"))
    tables = re.findall(
        r"^\| Message .*?\n\n", (ROOT / "docs/troubleshooting.md").read_text(), re.DOTALL | re.MULTILINE
    )
    cells = [row.split("|")[1] for table in tables for row in table.strip().splitlines()]
    pieces = [piece for cell in cells for quote in re.findall("`(.*?)`", cell) for piece in quote.split("…")]
    assert len(pieces) > 30
    assert [piece for piece in pieces if piece not in code] == []


def test_doctor_finds_both_of_two_servers_with_one_name(stage):
    host = stage.lan()
    script = (
        "import socket, sys, time\n"
        "from zeroconf import ServiceInfo, Zeroconf\n"
        "kind, mdns = '_sendspin-server._tcp.local.', Zeroconf(interfaces=[sys.argv[1]])\n"
        "for port in (9001, 9002):\n"
        "    keys, at = {'name': 'Twin', 'path': '/sendspin'}, [socket.inet_aton(sys.argv[1])]\n"
        "    twin = ServiceInfo(kind, f'twin{port}.{kind}', port, properties=keys, addresses=at)\n"
        "    mdns.register_service(twin, cooperating_responders=True)\n"
        "print('announced', flush=True)\n"
        "time.sleep(60)\n"
    )
    stage.start("twins", sys.executable, "-c", script, host)
    wait_for(lambda: "announced" in stage.log("twins"), 20, "the announcements")
    stage.configure(mdns=True, zones={"den": {}})
    assert stage.cli("doctor", "--config", stage.config).stdout.count('found the server "Twin"') == 2

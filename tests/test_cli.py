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

# Without its capabilities, root must obey file permissions like any other user.
AS_A_USER = ("setpriv", "--bounding-set=-all", "--inh-caps=-all")


def zone(gateway, name="kitchen"):
    return gateway.status()["zones"][name]


def findings(result, verdict):
    return [line for line in result.stdout.splitlines() if line.startswith(verdict)]


def test_commands_reach_a_zone_by_socket_and_by_pipe(testbed, server, card):
    pipe = testbed.dir / "commands"
    gateway = testbed.gateway(command_pipe=str(pipe), **kitchen(server.url))
    server.ready()
    wait_for(lambda: zone(gateway)["volume"] == 100, 5, "the server's volume")
    assert stat.S_IMODE((testbed.dir / "state/control.sock").stat().st_mode) == 0o600

    assert gateway.run("ctl", "kitchen", "volume", 40) == ""
    assert testbed.cli("ctl", "kitchen", "volume", "-5", "--config", testbed.config).returncode == 0
    wait_for(lambda: server.clients()[0]["volume"] == 35, 5, "the volume at the server")

    pipe.write_bytes(b"\x00junk\n" + b"x" * 300_000 + b"\nkitchen volume 12\n")
    wait_for(lambda: zone(gateway)["volume"] == 12, 5, "the line after the junk")
    assert gateway.log().count("refused a line") == 2

    typo = gateway.cli("ctl", "kitchn", "play")
    assert (typo.returncode, typo.stdout) == (2, "")
    assert 'did you mean "kitchen"' in typo.stderr


def test_status_shows_a_playing_zone_and_keeps_a_title_from_steering_the_terminal(playing, server):
    server.track(fields={"title": "Low \x1b[2JTide\n", "artist": "Lantern Quartet"}, primary=[1, 2, 3])
    wait_for(lambda: zone(playing)["title"], 5, "the title")
    table = playing.run("status")
    row = next(line for line in table.splitlines() if line.startswith("kitchen"))
    assert row.split()[:3] == ["kitchen", "playing", "100"]
    assert all(part in row for part in ("µs", "Lantern Quartet", "Tide"))
    assert "\x1b" not in table


def test_watch_outlasts_the_gateway_and_ends_on_ctrl_c(testbed, card):
    testbed.configure(**kitchen(None))
    watch = testbed.start("watch", testbed.binary, "status", "--watch", "--json", "--config", testbed.config)
    wait_for(lambda: "no gateway is running" in testbed.log("watch"), 10, "word that there is none")
    testbed.gateway()
    wait_for(lambda: testbed.log("watch").count("\n") >= 2, 10, "a report")
    watch.send_signal(signal.SIGINT)
    assert watch.wait(10) == 0
    assert "kitchen" in json.loads(testbed.log("watch").splitlines()[1])["zones"]


def test_pair_commands(testbed, server, card):
    gateway = testbed.gateway(http=f"127.0.0.1:{free_port()}", **kitchen(server.url, {"unpaired_access": False}))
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
def test_mistakes_of_the_file_and_of_plugins_come_together(testbed, command):
    testbed.config.write_text(
        "zones:\n"
        "  kitchen: {max_volum: 3, outputs: [dac]}\n"
        "sinks:\n"
        "  dac: {plugin: alsa, settings: {devise: hw:0,0}}\n"
        "  other: {plugin: alas}\n"
        "  third: {}\n"
    )
    result = testbed.cli(*command.split(), "--config", "gateway.yaml")
    assert (result.returncode, result.stdout) == (2, "")
    lines = result.stderr.splitlines()
    assert [line.split(": ")[0] for line in lines] == [f"gateway.yaml:{n}" for n in (2, 4, 5, 6)]
    assert all(cure in line for cure, line in zip(["max_volume", "device", "alsa", "plugin"], lines, strict=True))


def test_show_has_the_plugins_defaults_and_no_secret_and_loads_again(testbed):
    settings = {"broker": "tcp://127.0.0.1:1883", "username": "ada", "password": "hunter2"}
    testbed.configure(listeners={"mqtt": {"plugin": "mqtt-display", "settings": settings}}, **kitchen(None))
    shown = testbed.cli("config", "show", "--config", testbed.config).stdout
    assert "volume: software" in shown
    assert "hunter2" not in shown
    testbed.config.write_text(shown)
    assert testbed.cli("config", "show", "--config", testbed.config).stdout == shown
    assert not (testbed.dir / "state").exists()


def test_init_writes_a_valid_starter_once(testbed):
    assert testbed.cli("config", "init").returncode == 0
    path = testbed.dir / ".config/sendspin-gw/config.yaml"
    assert testbed.cli("config", "check").stdout == f"{path}: ok\n"
    path.write_text("name: mine\n")
    assert testbed.cli("config", "init").returncode == 1
    assert path.read_text() == "name: mine\n"


def test_reload_prints_why_a_broken_file_changes_nothing(testbed, card):
    gateway = testbed.gateway(**kitchen(None))
    testbed.config.write_text(testbed.config.read_text().replace('"zones": {', '"zones": {,'))
    refused = gateway.cli("reload")
    assert refused.returncode == 2
    assert f"{testbed.config}:5: " in refused.stderr
    assert zone(gateway)["name"] == "Kitchen"

    testbed.configure(**kitchen(None, {"name": "Galley"}))
    gateway.run("reload")
    wait_for(lambda: zone(gateway)["name"] == "Galley", 5, "the new name")


def test_reload_lists_the_mistakes_of_the_file_and_of_plugins_together(testbed, card):
    gateway = testbed.gateway(**kitchen(None))
    testbed.configure(**kitchen(None, {"max_volum": 3}, settings={"devise": "dac"}))
    refused = gateway.cli("reload")
    assert refused.returncode == 2
    assert refused.stderr == gateway.cli("config", "check").stderr
    assert len(refused.stderr.splitlines()) == 2


def test_without_zones_the_speaker_is_found_by_mdns_and_keeps_its_identity_under_a_new_name(testbed):
    server = testbed.server("--discover", "--host", testbed.lan())
    card = testbed.card("default")
    testbed.config.write_text("# nothing but comments\n")
    first = testbed.start("first", testbed.binary, "run", "--config", testbed.config)
    before = server.ready()[0]
    assert before["name"] == socket.gethostname().split(".")[0]
    server.play()
    card.await_sync(server)
    first.send_signal(signal.SIGINT)
    assert first.wait(10) == 0
    wait_for(lambda: not server.clients(), 10, "the goodbye")

    testbed.start("second", testbed.binary, "run", "--config", testbed.config, "--name", "Den", "--server", "auto")
    after = server.ready()[0]
    assert (after["name"], after["id"]) == ("Den", before["id"])


def test_systemd_hears_of_readiness_life_and_the_stop(testbed, card):
    testbed.configure(**kitchen(None))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(testbed.dir / "notify"))
        systemd.settimeout(20)
        env = testbed.env | {"NOTIFY_SOCKET": systemd.getsockname(), "WATCHDOG_USEC": "900000"}
        process = testbed.start("gateway", testbed.binary, "run", "--config", testbed.config, env=env)
        assert systemd.recv(100) == b"READY=1"
        assert testbed.cli("status", "--config", testbed.config).returncode == 0
        assert [systemd.recv(100), systemd.recv(100)] == [b"WATCHDOG=1"] * 2
        process.terminate()
        wait_for(lambda: systemd.recv(100) == b"STOPPING=1", 10, "word of the stop")
    assert process.wait(10) == 0


@pytest.fixture
def service(testbed, card):
    """A gateway laid out as the package does it, in a mount namespace. Yields a runner of commands in there."""
    config = json.dumps({"mdns": False, "http": free_port(), "listen": f"127.0.0.1:{free_port()}"})
    setup = f"""
        mount -t tmpfs none /etc && mount -t tmpfs none /var/lib && mkdir /etc/sendspin-gw /var/lib/sendspin-gw &&
        echo '{config}' > /etc/sendspin-gw/config.yaml &&
        STATE_DIRECTORY=/var/lib/sendspin-gw exec "$0" run --device dac
    """
    process = testbed.start("gateway", "unshare", "--mount", "sh", "-c", setup, testbed.binary)
    wait_for(lambda: "running" in testbed.log("gateway"), 20, "the service")

    def inside(*command):
        words = ["nsenter", f"--mount=/proc/{process.pid}/ns/mnt", *map(str, command)]
        return subprocess.run(words, env=testbed.env, capture_output=True, text=True, timeout=30, check=False)

    return inside


def test_the_service_is_found_with_sudo_and_a_user_is_told_to_use_it(testbed, service):
    assert "speaker" in service(testbed.binary, "status").stdout
    assert "token=" in service(testbed.binary, "web").stdout
    for private in ("/var/lib/sendspin-gw", "/etc/sendspin-gw/config.yaml"):
        service("chmod", "0", private)
        refused = service(*AS_A_USER, testbed.binary, "status")
        assert refused.returncode != 0
        assert private in refused.stderr
        assert "sudo" in refused.stderr


def test_a_gateway_with_a_read_only_state_folder_can_be_asked_why(testbed, card):
    testbed.configure(http=f"127.0.0.1:{free_port()}", **kitchen(None))
    os.mkdir(testbed.dir / "state", 0o500)
    testbed.start("gateway", *AS_A_USER, testbed.binary, "run", "--config", testbed.config)
    report = wait_for(lambda: testbed.cli("status", "--json", "--config", testbed.config).stdout, 20, "a status")
    assert str(testbed.dir / "state") in json.loads(report)["problem"]
    assert "token=" in testbed.cli("web", "--config", testbed.config).stdout


def test_doctor_passes_a_healthy_hub_whether_or_not_it_runs(testbed, server, card):
    testbed.configure(http=f"127.0.0.1:{free_port()}", **kitchen(server.url))
    stopped = testbed.cli("doctor", "--config", testbed.config)
    assert stopped.returncode == 0, stopped.stdout
    assert all(word in stopped.stdout for word in ("not running", server.url, "encrypted", "card dac"))
    assert not (testbed.dir / "state").exists()

    gateway = testbed.gateway()
    server.ready()
    assert "running, version" in gateway.run("doctor")


def test_doctor_gives_a_cure_for_each_failure(testbed):
    old = testbed.server(version="6.0.5")
    testbed.lan()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        config = kitchen(f"ws://127.0.0.1:{free_port()}/sendspin", settings={"device": "missing"})
        config["zones"] |= {"den": {"server": "auto"}, "hall": {"server": old.url, "unpaired_access": False}}
        broker = {"plugin": "mqtt-display", "settings": {"broker": f"tcp://127.0.0.1:{free_port()}"}}
        testbed.configure(mdns=True, http=f"127.0.0.1:{taken.getsockname()[1]}", listeners={"mqtt": broker}, **config)
        result = testbed.cli("doctor", "--config", testbed.config)
    failed = findings(result, "FAIL")
    assert result.returncode == 1
    for subject in ("http", "mDNS", "kitchen", "hall", "sink dac", "listener mqtt"):
        assert any(subject in line for line in failed), result.stdout
    assert result.stdout.count("Cure: ") == len(failed) == 6, result.stdout


@pytest.mark.parametrize("mistake", [{"mnds": False}, {"sinks": {"default": {"plugin": "alas"}}}])
def test_doctor_exits_like_every_command_on_a_mistake_in_the_config(testbed, mistake):
    testbed.configure(**mistake)
    result = testbed.cli("doctor", "--config", testbed.config)
    assert result.returncode == 2
    assert "did you mean" in result.stdout


def test_the_troubleshooting_page_quotes_only_messages_that_the_program_has():
    parts = ("cmd", "gateway", "internal", "pluginapi", "plugins")
    sources = [path for part in parts for path in (ROOT / part).rglob("*.go")]
    code = "".join(path.read_text() for path in sources if not path.name.endswith("_test.go"))
    page = (ROOT / "docs/guides/troubleshooting.md").read_text()
    tables = re.findall(r"^\| Message .*\n(?:\|.*\n)+", page, re.MULTILINE)
    cells = [row.split("|")[1] for table in tables for row in table.strip().splitlines()]
    pieces = [piece for cell in cells for quote in re.findall("`(.*?)`", cell) for piece in quote.split("…")]
    assert len(pieces) > 30
    assert [piece for piece in pieces if piece not in code] == []


def test_doctor_finds_both_of_two_servers_with_one_name(testbed):
    host = testbed.lan()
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
    testbed.start("twins", sys.executable, "-c", script, host)
    wait_for(lambda: "announced" in testbed.log("twins"), 20, "the announcements")
    testbed.configure(mdns=True, zones={"den": {}})
    assert testbed.cli("doctor", "--config", testbed.config).stdout.count('found the server "Twin"') == 2

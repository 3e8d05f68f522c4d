"""The add-on with a real PulseAudio, Mosquitto, aiosendspin and Chromium, and a stand-in Supervisor."""

import json
import socket
from pathlib import Path

import pytest
from playwright.sync_api import expect

from harness import ROOT, wait_for
from harness.browser import tap
from images import supervisor
from images.home import BROKER_USER, HOSTNAME, Home, request


@pytest.fixture
def home(testbed, addon_folder, addon_image):
    home = Home(testbed, addon_folder, addon_image)
    yield home
    home.close()


def music_assistant(home):
    return home.testbed.server("--discover", "--host", home.lan_address, ppm=-30)


def test_unedited_it_plays_on_the_chosen_output_and_keeps_its_state(home, testbed):
    server = music_assistant(home)
    with socket.create_server(("", 8928)), socket.create_server(("", 8930)):  # other programs on the host
        addon = home.start_addon()
        [speaker] = server.ready()
        assert speaker["name"] == "Home Assistant"
        server.play()
        home.card.await_sync(server, seconds=20)
    wait_for(lambda: home.supervisor.in_sidebar, 10, "the page in the sidebar")
    assert "mqtt" not in testbed.log("container").lower()
    assert not home.status()["listeners"] and not home.status()["problem"]
    assert "speaker" in addon.exec("sendspin-gw", "status")

    version = home.ingress("api/config").headers["ETag"]
    changed = home.ingress("api/config", "PATCH", {"zones": {"speaker": {"name": "Küche"}}}, If_Match=version)
    assert changed.status == 204, changed.text
    assert "Küche" in (home.config / "config.yaml").read_text()
    server.volume(level=37)
    wait_for(lambda: home.status()["zones"]["speaker"]["volume"] == 37, 10, "the volume")

    server.stop()
    addon.stop()
    home.supervisor.in_sidebar = False  # the user's choice
    home.start_addon()
    [again] = server.await_players(seconds=40)
    assert (again["id"], again["name"], again["volume"]) == (speaker["id"], "Küche", 37)
    server.ready()
    server.play()
    home.card.await_sync(server, seconds=20)
    assert not home.supervisor.in_sidebar


def test_the_getting_started_page_leads_to_music_in_two_rooms(home, phone):
    server = music_assistant(home)
    home.start_addon()
    rooms = {"Kitchen": home.card, "Lounge": home.other_card}

    phone.goto(f"http://{supervisor.ADDRESS}{supervisor.PREFIX}")
    for name, card in rooms.items():
        expect(phone.get_by_role("heading", name="Add a room")).to_be_visible()
        tap(phone, f"pulse · {card.name}")
        tap(phone, "Play each socket in turn")
        wait_for(lambda card=card: any(run.samples.any() for run in card.runs()), 20, f"the chime on {card.name}")
        phone.get_by_role("textbox", name="Room on Socket 1").fill(name)
        tap(phone, "Save rooms")
        expect(phone.locator(".zone h2").last).to_have_text(name)
        tap(phone, "Add a room")
    assert {zone["name"] for zone in home.status()["zones"].values()} == set(rooms)

    wait_for(lambda: {client["name"] for client in server.clients()} == set(rooms), 30, "both rooms at the server")
    server.ready(2)
    server.play()
    for card in rooms.values():
        card.await_sync(server, seconds=20)


def test_the_page_opens_in_the_sidebar_and_for_nobody_else(home, testbed):
    home.start_addon()
    browser = ("--headless", "--no-sandbox", "--no-proxy-server", "--disable-background-networking")
    profile = ("--remote-debugging-port=0", f"--user-data-dir={testbed.dir}/chromium")
    testbed.start("chromium", "chromium", *browser, *profile, f"http://{supervisor.ADDRESS}/sidebar")
    wait_for(lambda: ("api/events", 200) in home.supervisor.proxied, 60, "the framed page's event stream")
    assert home.supervisor.outside_prefix == []
    assert "Set-Cookie" not in home.ingress("").headers

    token = "api/zones/speaker/pairing-token"
    assert home.ingress(token, Origin=f"http://{supervisor.ADDRESS}").status == 200
    assert home.ingress(token, Origin="https://home.example", X_Forwarded_Host="home.example").status == 200
    assert home.ingress(token, Origin="https://other.example").status == 403

    def ask_directly(address):
        port = home.supervisor.ingress_port
        return request(address, port, f"/{token}", X_Forwarded_For=supervisor.ADDRESS)

    with pytest.raises(ConnectionResetError):
        home.other_addon.call(lambda: ask_directly(supervisor.HOST_ADDRESS))
    with pytest.raises(ConnectionResetError):
        ask_directly(supervisor.HOST_ADDRESS)
    with pytest.raises(ConnectionRefusedError):
        ask_directly(home.lan_address)
    assert request("127.0.0.1", 8930, f"/{token}").status == 401


def test_zones_follow_a_broker_that_comes_changes_its_password_and_goes(home, testbed):
    passwords = ["first #password", "second 'password'", "third-password"]
    addon = home.start_addon()
    wait_for(lambda: home.supervisor.mqtt_requests >= 2, 10, "the add-on to find no broker")
    home.install_broker(passwords[0])
    home.await_topic("homeassistant/device/#", "Home Assistant")
    home.install_broker(passwords[1])
    home.await_topic("sendspin/sendspin-gw/status", "online")

    version = home.ingress("api/config").headers["ETag"]
    patch = {"listeners": {"home-assistant": {"settings": {"cover_size": 256}}}}
    assert home.ingress("api/config", "PATCH", patch, If_Match=version).status == 204
    addon.stop()
    home.install_broker(passwords[2])
    addon = home.start_addon()
    home.await_topic("sendspin/sendspin-gw/status", "online")

    processes = addon.command_lines()
    files = [path for folder in (home.config, home.data) for path in folder.rglob("*") if path.is_file()]
    files += [Path(f"/proc/{pid}/environ") for pid in processes]
    shown = [json.dumps(processes), testbed.log("container"), home.ingress("api/config").text]
    for text in shown + [path.read_text(errors="replace") for path in files]:
        assert not [secret for secret in [BROKER_USER, *passwords] if secret in text]

    home.remove_broker()
    wait_for(lambda: not home.status()["listeners"], 30, "the listener to go")
    home.install_broker(passwords[0])
    home.await_topic("sendspin/sendspin-gw/status", "online")
    assert "cover_size: 256" in (home.config / "config.yaml").read_text()


@pytest.mark.parametrize(
    "edits",
    [
        "",
        'http: ":8930"\ncommand_pipe: /run/sendspin-gw/commands\n'
        "zones:\n  speaker: {outputs: [default]}\nsinks:\n  default: {plugin: alsa, settings: {buffer_ms: 400}}\n",
    ],
    ids=["unedited", "on ALSA with an open page"],
)
def test_the_config_and_state_of_an_earlier_version_keep_working(home, edits):
    """That version wrote an example config, with every line commented out."""
    before = "## The config of sendspin-gw.\n#name: hub\n#listeners:\n#  mqtt:\n" + edits
    (home.config / "config.yaml").write_text(before)
    state = json.loads((ROOT / "tests/released/state/state.json").read_text())
    state["zones"] = {"speaker": state["zones"]["kitchen"]}
    (home.data / "state.json").write_text(json.dumps(state))
    home.install_broker("password")
    server = music_assistant(home)
    home.start_addon()

    [speaker] = server.await_players()
    assert (speaker["volume"], speaker["muted"], speaker["delay_ms"]) == (40, True, 120)
    server.mute(muted=False)
    server.delay(ms=0)
    server.ready()
    server.play()
    home.card.await_sync(server, seconds=30)
    home.await_topic(f"sendspin/{HOSTNAME}/status", "online")
    assert (home.config / "config.yaml").read_text().startswith(before)
    address = home.lan_address if edits else "127.0.0.1"
    old_token = f"Bearer {state['web_token']}"
    assert request(address, 8930, "/api/zones/speaker/pairing-token", Authorization=old_token).status == 200

"""Setting up from the page, in Chromium at the width of a phone."""

import json
import re
import sys

import numpy as np
import pytest
from playwright.sync_api import expect

from harness import LONG_BUFFER, Broker, analysis, free_port, kitchen, wait_for
from harness.browser import MARKUP, assert_fits, link_of, tap
from harness.pulseaudio import PulseAudio

REW_EXPORT = (
    "Filter Settings file\r\n\r\nEqualiser: Generic\r\n"
    "Filter  1: ON  PK       Fc   105.0 Hz  Gain  -3.00 dB  Q  2.000\r\n"
    "Filter  2: ON  PK       Fc    2500 Hz  Gain   4.50 dB  Q  1.000\r\n"
    "Filter  3: ON  None\r\n"
)

AMPLIFIER_SINK = """
import dataclasses, typing
import sendspin_gw_plugin as gw

@dataclasses.dataclass
class Settings:
    device: str = gw.setting(help="which amplifier")
    tone: typing.Literal["flat", "warm"] = gw.setting(default="flat", page=True, help="its tone control")
    wake_ms: int = gw.setting(default=100, range=(0, 900), page=True, help="how long it takes to wake")
    command: str = gw.setting(default="", help="what switches it on")

class Sink:
    def __init__(self, env, settings):
        pass

    def offer(self):
        return gw.Offer(rates=[48000], channels=[4], samples=[gw.SampleFormat.S16])

    def open(self, audio):
        raise OSError("it is switched off")

plugin = gw.new_sink(gw.Info("amplifier", "1", "Plays on an amplifier"), Settings, Sink)
gw.serve(plugin.with_devices(lambda: [gw.DeviceInfo(settings={"device": "rack:1"}, name="Rack", channels=[4])]))
"""


def start(testbed, **config):
    """Returns a gateway with its page on, and the page's link."""
    port = free_port()
    gateway = testbed.gateway(http=f"127.0.0.1:{port}", **config)
    return gateway, link_of(gateway, port)


def stored(testbed):
    return json.loads(testbed.config.read_text())


def edit_elsewhere(testbed, old, new):
    assert old in testbed.config.read_text()
    testbed.config.write_text(testbed.config.read_text().replace(old, new))


def choose_by_name(phone, device):
    """A virtual card is no hardware, so no plugin lists it."""
    phone.get_by_text("My device is not listed").click()
    phone.get_by_label("ALSA device name").fill(device)
    phone.keyboard.press("Enter")


def sounded_channels(card):
    return {int(channel) for run in card.runs() for channel in np.flatnonzero(np.abs(run.samples).max(axis=0) > 0.01)}


def test_from_a_fresh_install_to_three_rooms_in_home_assistant(testbed, server, phone):
    card = testbed.card("dac", ppm=60, channels=8)
    testbed.card("default")
    broker, listen = Broker(testbed), free_port()
    broker.record()
    gateway, link = start(testbed, name="hub", listen=f"127.0.0.1:{listen}")

    phone.goto(link)
    expect(phone.get_by_role("heading", name="Add a room")).to_be_visible()
    choose_by_name(phone, "dac")
    tap(phone, "Play Socket 1")
    wait_for(lambda: sounded_channels(card) == {0, 1}, 20, "the sound on socket 1")
    phone.get_by_role("textbox", name="Room on Socket 1").fill("Kitchen")
    tap(phone, "Play Socket 3")
    wait_for(lambda: sounded_channels(card) == {0, 1, 4, 5}, 20, "the sound on socket 3")
    phone.get_by_role("textbox", name="Room on Socket 3").fill("Living room")
    phone.get_by_label("Socket 4: two mono speakers").check()
    phone.get_by_role("textbox", name="Room on Socket 4, right").fill("Café")
    assert_fits(phone)
    tap(phone, "Save rooms")
    expect(phone.locator(".zone h2")).to_have_text(["Café", "Kitchen", "Living room"])

    tap(phone, "Connect Home Assistant")
    phone.get_by_label("Broker", exact=True).fill(f"127.0.0.1:{broker.port}")
    tap(phone, "Test")
    expect(phone.locator(".findings")).to_contain_text("Readable and writable")
    assert "listeners" not in stored(testbed)
    assert_fits(phone)
    tap(phone, "Save")

    def announced():
        configs = [json.loads(text) for topic, text in broker.messages().items() if topic.startswith("homeassistant/")]
        return {config["device"]["name"] for config in configs}

    wait_for(lambda: announced() >= {"Café", "Kitchen", "Living room"}, 20, "the rooms in Home Assistant's discovery")
    assert list(stored(testbed)["sinks"]) == ["dac"]
    assert gateway.status()["warnings"] == []

    for zone in ("cafe", "kitchen", "living-room"):
        server.dial(url=f"ws://127.0.0.1:{listen}/sendspin/{zone}")
    server.ready(3)
    server.volume(level=25, name="Living room")
    server.play()
    assert card.await_sync(server).level == pytest.approx(1, abs=0.1)
    assert card.await_sync(server, noise=4, tone=5).level == pytest.approx(0.125, abs=0.02)
    samples = card.runs()[-1].samples[-12000:]
    assert not samples[:, [2, 3, 6]].any()
    assert samples[:, 7].std() == pytest.approx(np.hypot(analysis.NOISE_RMS, analysis.TONE_PEAK / 2**0.5) / 2, rel=0.05)
    broker.await_text("living-room/playing", "1")
    phone.get_by_role("link", name="Rooms", exact=True).click()
    expect(phone.locator('[data-zone="cafe"] .badges')).to_have_text("With Kitchen and Living room")


def test_cancelling_leaves_nothing_and_names_stay_text(testbed, card, phone):
    other, plugged_in = testbed.card("other", channels=2), testbed.card("usb")
    pulse = PulseAudio(testbed)
    pulse.start()
    gateway, link = start(testbed, **kitchen(f"ws://127.0.0.1:{free_port()}/sendspin"))
    before = stored(testbed)

    phone.goto(link + "#/add-room")
    choose_by_name(phone, "other")
    tap(phone, "Play each socket")
    wait_for(lambda: sounded_channels(other), 20, "the sound")
    tap(phone, "Cancel")
    wait_for(lambda: stored(testbed) == before, 20, "the config as it was")

    tap(phone, "Add a room")
    expect(phone.get_by_role("button", name="alsa · dac")).to_be_visible()
    pulse.add_output(plugged_in)
    tap(phone, "Look again")
    tap(phone, "pulse · usb")
    phone.get_by_role("textbox", name="Room on Socket 1").fill(MARKUP)
    phone.keyboard.press("Enter")
    expect(phone.locator(".zone h2")).to_have_text([MARKUP, "Kitchen"])
    assert {zone["name"] for zone in gateway.status()["zones"].values()} == {MARKUP, "Kitchen"}
    phone.locator(".opener").first.click()
    phone.get_by_role("link", name="Settings").click()
    expect(phone.locator(".view-heading")).to_have_text(MARKUP)
    assert_fits(phone)

    tap(phone, "Move")
    tap(phone, "alsa · dac")
    expect(phone.locator(".taken:visible")).to_contain_text("Kitchen")
    tap(phone, "Use Socket 1")
    expect(phone.get_by_role("group", name="Output 1")).to_contain_text("dac")
    assert list(stored(testbed)["sinks"]) == ["dac"]

    tap(phone, "Remove this room")
    expect(phone.get_by_role("dialog")).to_contain_text(MARKUP)
    phone.get_by_role("dialog").get_by_role("button", name="Remove").click()
    expect(phone.locator(".zone h2")).to_have_text(["Kitchen"])
    assert stored(testbed) == before


def test_sound_is_heard_as_it_is_changed_and_a_conflict_loses_nothing(testbed, server, card, phone):
    _, link = start(testbed, **kitchen(server.url, {"max_volume": 100}, settings=LONG_BUFFER))
    server.ready()
    server.play()

    def output():
        return stored(testbed)["zones"]["kitchen"]["outputs"][0]

    phone.goto(link + "#/sound/kitchen/0")
    phone.get_by_role("spinbutton", name="Gain").fill("-12")
    phone.keyboard.press("Enter")
    card.await_level(0.25, seconds=10)

    edit_elsewhere(testbed, '"sink": "dac"', '"sink": "dac", "trim_ms": 7')
    phone.get_by_text("Import from REW").click()
    export = {"name": "filters.txt", "mimeType": "text/plain", "buffer": REW_EXPORT.encode()}
    phone.locator("input[type=file]").set_input_files(export)
    expect(phone.get_by_role("alert")).to_contain_text("changed elsewhere")
    expect(phone.get_by_role("spinbutton", name="Trim")).to_have_value("7")
    expect(phone.locator(".response")).to_have_attribute("aria-label", re.compile(r"from \u221215\.0 to \u22127\.5 dB"))
    assert "eq" not in output()
    tap(phone, "Save my changes")
    bands = [{"type": "peak", "hz": 105, "db": -3, "q": 2}, {"type": "peak", "hz": 2500, "db": 4.5, "q": 1}]
    wait_for(lambda: output() == {"sink": "dac", "gain_db": -12, "trim_ms": 7, "eq": bands}, 20, "both changes")
    assert_fits(phone)

    tap(phone, "Back")
    phone.get_by_label("Name", exact=True).fill("Galley")
    edit_elsewhere(testbed, '"max_volume": 100', '"max_volume": 60')
    tap(phone, "Save")
    expect(phone.get_by_role("alert")).to_contain_text("changed elsewhere")
    expect(phone.get_by_role("spinbutton", name="Highest volume")).to_have_value("60")
    tap(phone, "Save")
    expect(phone.locator(".view-heading")).to_have_text("Galley")
    assert stored(testbed)["zones"]["kitchen"]["max_volume"] == 60

    phone.get_by_text("Connection").click()
    phone.get_by_label("Server", exact=True).fill("ftp://127.0.0.1")
    tap(phone, "Save")
    expect(phone.get_by_label("Server", exact=True)).to_have_accessible_description(re.compile("did you mean"))


def test_the_page_works_in_a_frame_under_a_prefix_without_a_token(testbed, card, phone):
    config = kitchen(f"ws://127.0.0.1:{free_port()}/sendspin")
    _, link = start(testbed, http_trusted_proxy="127.0.0.1", **config)
    site, prefix, strays = link.partition("/?")[0], "/api/hassio_ingress/XYZ", []
    phone.route("**", lambda route: (strays.append(route.request.url), route.abort()))
    phone.route(f"{site}{prefix}/**", lambda route: route.continue_(url=route.request.url.replace(prefix, "")))
    frame_page = f'<link rel=icon href="data:,"><iframe src="{prefix}/" width=340 height=700></iframe>'
    phone.route(f"{site}/panel", lambda route: route.fulfill(content_type="text/html", body=frame_page))

    phone.goto(f"{site}/panel")
    frame = phone.frame_locator("iframe")
    frame.get_by_role("button", name="Kitchen").click()
    frame.get_by_role("link", name="Settings").click()
    frame.get_by_label("Name", exact=True).fill("Galley")
    frame.get_by_role("button", name="Save").click()
    expect(frame.get_by_text("Saved.")).to_be_visible()
    assert stored(testbed)["zones"]["kitchen"]["name"] == "Galley"
    assert strays == []


def test_with_setup_off_the_page_gives_the_lines_and_still_helps(testbed, card, phone):
    _, link = start(testbed, web_setup=False, **kitchen(f"ws://127.0.0.1:{free_port()}/sendspin", {"max_volume": 0}))
    before = testbed.config.read_text()

    phone.goto(link + "#/room/kitchen")
    phone.get_by_label("Name", exact=True).fill("Galley")
    tap(phone, "Save")
    expect(phone.get_by_role("alert").locator("pre")).to_contain_text("name: Galley")
    assert testbed.config.read_text() == before

    phone.get_by_role("link", name="Help").click()
    expect(phone.locator(".notice.warn")).to_contain_text("max_volume")
    expect(phone.locator(".log")).to_contain_text("kitchen")
    expect(phone.locator(".findings").first).to_contain_text("kitchen")
    with phone.expect_download() as download:
        tap(phone, "Download diagnostics")
    diagnostics = download.value.path().read_text()
    assert "Kitchen" in diagnostics
    assert link.partition("=")[2] not in diagnostics
    assert_fits(phone)


def test_an_input_is_added_and_its_meter_follows_the_gain(testbed, card, phone):
    turntable = testbed.capture_card("adc")
    turntable.hear(0.1 * np.sin(np.arange(analysis.PERIOD_S * 48000) * 2 * np.pi / 48)[:, None])
    _, link = start(testbed, **kitchen(f"ws://127.0.0.1:{free_port()}/sendspin"))
    before = stored(testbed)

    phone.goto(link + "#/setup")
    tap(phone, "Add an input")
    choose_by_name(phone, "adc")
    phone.get_by_label("Room", exact=True).select_option(label="Kitchen")
    tap(phone, "Add the input")
    expect(phone.get_by_role("meter")).to_have_attribute("aria-valuenow", "-20")
    phone.get_by_role("spinbutton", name="Gain").fill("6")
    phone.keyboard.press("Enter")
    expect(phone.get_by_role("meter")).to_have_attribute("aria-valuenow", "-14")
    assert stored(testbed)["zones"]["kitchen"]["input"] == {"source": "adc", "channels": [0, 1], "gain_db": 6}
    assert_fits(phone)

    tap(phone, "Remove this input")
    phone.get_by_role("dialog").get_by_role("button", name="Remove").click()
    wait_for(lambda: stored(testbed)["zones"] == before["zones"], 20, "the room as it was")
    assert not stored(testbed).get("sources")


def test_a_second_output_and_a_form_made_from_a_plugin_s_settings(testbed, card, phone):
    testbed.card("bar", channels=2)
    _, link = start(testbed, **kitchen(f"ws://127.0.0.1:{free_port()}/sendspin"))

    phone.goto(link + "#/room/kitchen")
    tap(phone, "Add an output")
    choose_by_name(phone, "bar")
    tap(phone, "Use Socket 1")
    second = phone.get_by_role("group", name="Output 2")
    second.get_by_role("button", name="Swap sides").click()
    expect(second).to_contain_text("channels 1 and 0")
    assert stored(testbed)["zones"]["kitchen"]["outputs"] == [{"sink": "dac"}, {"sink": "bar", "channels": [1, 0]}]

    phone.get_by_role("link", name="Setup").click()
    tap(phone, "bar alsa")
    expect(phone.locator(".fixed")).to_contain_text("mixer_device")
    phone.get_by_label("Buffer", exact=True).fill("400")
    tap(phone, "Save")
    expect(phone.get_by_text("Saved.")).to_be_visible()
    assert stored(testbed)["sinks"]["bar"] == {"plugin": "alsa", "settings": {"device": "bar", "buffer_ms": 400}}


def test_a_stranger_s_plugin_gets_its_devices_listed_and_a_form(testbed, card, phone):
    program = testbed.dir / "plugins/amplifier"
    program.parent.mkdir()
    program.write_text(f"#!{sys.executable}\n{AMPLIFIER_SINK}")
    program.chmod(0o755)
    _, link = start(testbed, plugin_dirs=[str(program.parent)], **kitchen(f"ws://127.0.0.1:{free_port()}/sendspin"))

    phone.goto(link + "#/plugins")
    tap(phone, "amplifier")
    tap(phone, "Rack")
    phone.get_by_role("textbox", name="Room on Socket 2").fill("Porch")
    tap(phone, "Save rooms")
    expect(phone.locator(".zone h2")).to_have_text(["Kitchen", "Porch"])
    assert stored(testbed)["zones"]["porch"]["outputs"] == [{"sink": "rack", "channels": [2, 3]}]

    phone.get_by_role("link", name="Setup").click()
    tap(phone, "rack amplifier")
    expect(phone.locator(".fixed")).to_contain_text("command")
    phone.get_by_label("Tone", exact=True).select_option("warm")
    phone.get_by_label("Wake", exact=True).fill("250")
    tap(phone, "Save")
    expect(phone.get_by_text("Saved.")).to_be_visible()
    assert stored(testbed)["sinks"]["rack"]["settings"] == {"device": "rack:1", "tone": "warm", "wake_ms": 250}


def test_a_playing_starter_speaker_can_be_removed_before_the_test_sound(testbed, server, phone):
    card, listen = testbed.card("default"), free_port()
    gateway, link = start(testbed, name="hub", listen=f"127.0.0.1:{listen}")
    server.dial(url=f"ws://127.0.0.1:{listen}/sendspin/speaker")
    server.ready()
    server.play()
    card.await_sync(server)

    phone.goto(link)
    choose_by_name(phone, "default")
    tap(phone, "Remove it now")
    wait_for(lambda: gateway.status()["zones"] == {}, 20, "a gateway without rooms")
    phone.get_by_role("textbox", name="Room on Socket 1").fill("Kitchen")
    tap(phone, "Save rooms")
    expect(phone.locator(".zone h2")).to_have_text(["Kitchen"])

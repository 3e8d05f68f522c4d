"""What a gateway remembers, and what it does when it cannot read it."""

import json

from harness import kitchen, wait_for


def test_identity_and_volume_outlast_a_kill(stage, server, gateway):
    token = gateway.run("pair", "token", "kitchen")
    gateway.run("ctl", "kitchen", "volume", 37)
    state = stage.dir / "state/state.json"
    wait_for(lambda: json.loads(state.read_text())["zones"]["kitchen"]["volume"] == 37, 10, "the volume on disk")
    gateway.process.kill()
    gateway.process.wait()
    gateway = stage.gateway()
    assert gateway.status()["zones"]["kitchen"]["volume"] == 37
    assert gateway.run("pair", "token", "kitchen") == token


def test_a_damaged_state_file_stops_the_start_and_is_left_alone(stage, card):
    state = stage.dir / "state/state.json"
    state.parent.mkdir()
    state.write_text('{"version": 1, "zon')
    stage.configure(**kitchen(None))
    result = stage.cli("run", "--config", stage.config)
    assert result.returncode == 1
    assert f"{state} is damaged" in result.stderr and "move it away" in result.stderr
    assert state.read_text() == '{"version": 1, "zon'

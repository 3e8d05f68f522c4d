// The overview of everything but the rooms: Home Assistant, calibration, inputs and plugins.

import { h, refill, setChip, setText } from "./dom.js";
import { capitalize, count, signed } from "./format.js";
import { inputState } from "./meter.js";
import { actions, address, entries, entry, heading, icon, linkButton } from "./widgets.js";

export const homeAssistantPlugin = "mqtt-display";

/** Returns the ID of the listener that serves Home Assistant, if there is one. */
export const homeAssistantOf = ({ listeners }) => Object.keys(listeners ?? {}).find((id) => listeners[id].plugin === homeAssistantPlugin);

const symbols = { sinks: "speaker", sources: "microphone", listeners: "plug" };

export function setupView({ live, signal }) {
  const tasks = h("div.stack");
  const plugins = h("div.stack.live");
  const rows = new Map(); // by section and ID

  live.watch(signal, (status) => {
    const { control } = live;
    const inputs = Object.entries(status.zones).filter(([, zone]) => zone.input).map(([id, zone]) => [id, zone.name, inputState(zone.input)[0]]);
    refill(tasks, [control, homeAssistantOf(status), inputs], ([, listener]) => control && taskList(listener, inputs));

    const all = Object.keys(symbols).flatMap((section) => Object.entries(status[section] ?? {}).map(([id, plugin]) => ({ section, id, plugin })));
    refill(plugins, [control, all.map(({ section, id, plugin }) => [section, id, plugin.problem, plugin.warning])], () => [
      h("h3", "Devices and plugins"),
      all.length > 0 && entries(all.map((item) => pluginRow(item, control, rows))),
      control && actions(linkButton([icon("plus"), "Add a plugin"], address("plugins"))),
    ]);
    for (const { section, id, plugin } of all) rows.get(`${section} ${id}`)(plugin);
  });
  return [heading("Setup"), tasks, plugins];
}

function taskList(listener, inputs) {
  return entries(
    entry({ symbol: "speaker", title: "Add a room", detail: "Find its speakers by ear", href: address("add-room") }),
    listener
      ? entry({ symbol: "house", title: "Home Assistant", detail: "Broker, login and what is published", href: address("plugin", "listeners", listener) })
      : entry({ symbol: "house", title: "Connect Home Assistant", detail: "Through your MQTT broker", href: address("add-plugin", homeAssistantPlugin) }),
    entry({ symbol: "timer", title: "Calibrate", detail: "Put rooms in sync, with a microphone", href: address("calibrate") }),
    inputs.map(([id, name, state]) => entry({ symbol: "microphone", title: name, detail: `Input · ${state}`, href: address("input", id) })),
    entry({ symbol: "plus", title: "Add an input", detail: "Play a turntable or a TV in every room", href: address("add-input") }));
}

/** Returns a plugin's row, and puts into rows the function that updates its figures. */
function pluginRow({ section, id, plugin }, control, rows) {
  const [facts, chip] = [h("span"), h("span.chip")];
  rows.set(`${section} ${id}`, (now) => {
    setText(facts, factsOf(now));
    setChip(chip, ...stateOf(now));
  });
  return entry({
    symbol: symbols[section], title: id, detail: facts, aside: chip, href: control && address("plugin", section, id),
    notices: pluginNotices(plugin),
  });
}

export const pluginNotices = ({ problem, warning }) =>
  [problem && h("p.notice.bad", capitalize(problem)), warning && h("p.notice.warn", capitalize(warning))];

function factsOf({ plugin, format, drift_ppm: drift, underruns, overruns, restarts }) {
  return [
    plugin,
    format,
    format && `${signed(drift, 1)} ppm`,
    underruns && count(underruns, "underrun"),
    overruns && count(overruns, "overrun"),
    restarts && count(restarts, "restart"),
  ].filter(Boolean).join(" · ");
}

function stateOf({ problem, pid, format }) {
  if (problem) return ["Problem", "bad"];
  if (!pid) return ["Starting", "warn"];
  return format === "" ? ["Idle"] : ["Running", "good"];
}

// Adding, changing, testing and removing a plugin of any kind.

import { Refusal } from "./api.js";
import { valueAt } from "./config.js";
import { h, refill } from "./dom.js";
import { freeId, isUsed, zoneName } from "./edits.js";
import { Field } from "./field.js";
import { testPlugin } from "./findings.js";
import { ConfigForm, formElement, submitButton } from "./form.js";
import { capitalize } from "./format.js";
import { fixedSettings, settingFields } from "./settings.js";
import { homeAssistantPlugin, pluginNotices } from "./view-setup.js";
import { actions, address, confirmed, entries, entry, go, heading, hint, more, panel } from "./widgets.js";

const kindTitles = { listener: "Follow what plays", sink: "Play audio", source: "Capture audio" };
const deviceViews = { sink: "add-room", source: "add-input" };

const deviceAddress = (kind, plugin) => (kind === "sink" ? address("add-room", plugin) : address("add-input"));

export async function choosePluginView({ api }) {
  const plugins = await api.plugins();
  const row = ({ name, kind, summary, problem, addable, lists_devices: listsDevices }) => {
    const href = listsDevices ? deviceAddress(kind, name) : addable && address("add-plugin", name);
    const detail = problem || (href ? summary : `${summary}. It can only be added in the config file.`);
    return entry({ title: name, detail: capitalize(detail), href: !problem && href });
  };
  const broken = plugins.filter(({ kind }) => !Object.hasOwn(kindTitles, kind));
  return [
    heading("Add a plugin", address("setup")),
    Object.entries(kindTitles).map(([kind, title]) => {
      const ofKind = plugins.filter((plugin) => plugin.kind === kind);
      return ofKind.length > 0 && [h("h3", title), entries(ofKind.map(row))];
    }),
    broken.length > 0 && [h("h3", "Could not be started"), entries(broken.map(row))],
  ];
}

export async function addPluginView(app, name) {
  const plugin = (await app.api.plugins()).find((candidate) => candidate.name === name);
  if (!plugin) throw new Refusal(`There is no plugin named ${name}.`);
  const section = `${plugin.kind}s`;
  const isHomeAssistant = name === homeAssistantPlugin;
  const id = freeId(isHomeAssistant ? "mqtt" : name, app.config.value[section], plugin.kind);
  const start = (config) => {
    if (Object.hasOwn(config[section], id)) throw new Refusal(`A plugin named ${id} has just been added elsewhere. It is listed under Setup.`);
    return { [section]: { [id]: { plugin: name } } };
  };
  return [
    heading(isHomeAssistant ? "Connect Home Assistant" : `Add ${name}`, address("setup")),
    hint(isHomeAssistant
      ? "Give the MQTT broker that Home Assistant uses, such as homeassistant.local. With the Mosquitto add-on, the login of any Home Assistant user works. Your rooms then appear under Settings > Devices & services > MQTT."
      : plugin.summary),
    pluginForm(app, plugin, section, id, start, () => go(deviceViews[plugin.kind] ?? "setup")),
  ];
}

export async function pluginView(app, section, id) {
  const { api, config, live, signal } = app;
  const present = (value) => {
    const configured = valueAt(value, [section, id]);
    if (!configured) throw new Refusal("This plugin is no longer in the config.");
    return configured;
  };
  const { plugin: name } = present(config.value);
  const plugin = (await api.plugins()).find((candidate) => candidate.name === name)
    ?? { summary: `${name} is named by its path, so only the config file can change its settings.` };
  const notices = h("div.stack.live");
  live.watch(signal, (status) => {
    const { problem, warning } = valueAt(status, [section, id]) ?? {};
    refill(notices, { problem, warning }, pluginNotices);
  });
  return [heading(id, address("setup")), hint(plugin.summary), notices, pluginForm(app, plugin, section, id, (value) => present(value) && {})];
}

/** start(config) returns the patch to which the form's changes are added. added is called after a new plugin is saved. */
function pluginForm({ api, config }, plugin, section, id, start, added) {
  const path = [section, id];
  const { first, rest } = settingFields(plugin, path);
  const further = [...rest, ...commonFields(config.value, section, path)];
  const form = new ConfigForm(config, [...first, ...further]);
  const { outcome } = form;

  const save = async () => {
    const message = await form.save(start);
    added?.();
    return message;
  };
  const test = () => testPlugin(api, section, id, form.patch(start(config.value)));
  const remove = async () => {
    if (section !== "listeners" && isUsed(config.value, section, id)) throw new Refusal("A room uses this device. Move or remove that room first.");
    const agreed = await confirmed(`Remove ${id}?`, "It stops, and its settings are removed.", "Remove");
    if (!agreed) return;
    await config.change(() => ({ [section]: { [id]: null } }));
    go("setup");
  };

  return panel(null, formElement(() => outcome.runOnce(save),
    first.map(({ root }) => root),
    h("div", further.length > 0 && more("More settings", further.map(({ root }) => root)), fixedSettings(plugin, valueAt(config.value, [...path, "settings"]))),
    outcome.root,
    actions(submitButton("Save"), outcome.button("Test", test, "", "Testing…"), !added && outcome.button("Remove", remove, ".danger", ""))));
}

/** Returns the fields for the keys that the gateway, and not the plugin, reads. */
function commonFields(config, section, path) {
  const field = (key, spec) => new Field({ path: [...path, key], ...spec });
  if (section === "listeners") {
    const choices = Object.keys(config.zones).map((id) => [id, zoneName(config, id)]);
    return [field("zones", { label: "Rooms to follow", type: "several", choices, help: "With none ticked it follows all rooms, also those that you add later." })];
  }
  if (section !== "sinks") return [];
  return [
    field("correction", { label: "Staying in sync", choices: [["resample", "Change speed smoothly"], ["frames", "Add or drop single frames"]], fallback: "resample" }),
    field("idle_close_s", { label: "Release the device after", unit: "s", fallback: "10", help: "Seconds without audio, or “never”." }),
  ];
}

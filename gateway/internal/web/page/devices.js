// Choosing a device, and having it in the config for as long as it is tried.

import { setAt, valueAt } from "./config.js";
import { fill, h } from "./dom.js";
import { freeId, isUsed } from "./edits.js";
import { Field } from "./field.js";
import { testPlugin } from "./findings.js";
import { formElement, submitButton } from "./form.js";
import { capitalize, count } from "./format.js";
import { Outcome } from "./outcome.js";
import { sleep } from "./pace.js";
import { forget, recall, remember } from "./storage.js";
import { actions, entries, entry, hint, more } from "./widgets.js";

const startMs = 4000; // how long a plugin may need to open its device
const retryMs = 400;
const refused = 422;

const kinds = {
  sinks: { kind: "sink", alsa: "alsa", symbol: "speaker", noun: "sound card" },
  sources: { kind: "source", alsa: "alsa-in", symbol: "microphone", noun: "capture device" },
};

/** A sink or source that may not be in the config yet. */
export class Device {
  #config;
  #section;
  #added = false;
  #startedBy = 0;

  /** description has name, plugin and settings, id if it is configured, and may have channels and problem. */
  constructor(config, section, description) {
    this.#config = config;
    this.#section = section;
    Object.assign(this, description);
    this.isNew = !this.id;
  }

  /** Adds the device to a patch if the config lacks it, and returns the patch. After this it has an id. */
  addTo(config, patch = {}) {
    const present = this.id && valueAt(config, [this.#section, this.id]);
    const isSame = present?.plugin === this.plugin && Object.entries(this.settings ?? {}).every(([key, value]) => present.settings?.[key] === value);
    if (present && (isSame || !this.isNew)) return patch;
    this.id = freeId(this.name, config[this.#section], kinds[this.#section].kind);
    return setAt(patch, [this.#section, this.id], { plugin: this.plugin, settings: this.settings });
  }

  /** Puts the device in the config, so that it can play or listen. It is taken out when the signal aborts, unless a zone uses it by then. */
  async tryOut(signal) {
    if (this.isNew && !this.#added) {
      this.#added = true;
      signal.addEventListener("abort", () => this.#takeOut());
      addEventListener("pagehide", () => this.#takeOutOnExit(), { signal });
    }
    let isAdded;
    await this.#config.changeLatest((config) => {
      const patch = this.addTo(config);
      if (this.isNew) remember("trial", JSON.stringify([this.#section, this.id]));
      isAdded = Object.keys(patch).length > 0;
      return patch;
    });
    if (isAdded) this.#startedBy = performance.now() + startMs;
  }

  /** Runs the plugin's own checks on the device, and returns what to show. */
  test(api) {
    const patch = this.addTo(this.#config.value);
    return testPlugin(api, this.#section, this.id, patch);
  }

  /** Makes a request that needs the device. It is repeated while a device that was just added may still be starting. */
  async whenStarted(request) {
    for (;;) {
      try {
        return await request();
      } catch (error) {
        if (error.status !== refused || performance.now() > this.#startedBy) throw error;
      }
      await sleep(retryMs);
    }
  }

  #takeOut() {
    this.#added = false;
    removeUnused(this.#config, this.#section, () => this.id);
  }

  #takeOutOnExit() {
    const patch = removal(this.#config.value, this.#section, this.id);
    if (patch) this.#config.changeOnExit(patch);
  }
}

const removal = (config, section, id) => valueAt(config, [section, id]) && !isUsed(config, section, id) && { [section]: { [id]: null } };

async function removeUnused(config, section, idOf) {
  try {
    await config.changeLatest((value) => removal(value, section, idOf()));
    forget("trial");
  } catch {
    // The next visit tries again. Until then the config's warnings name the entry.
  }
}

/** Removes the device that an earlier visit was trying when the browser was closed. */
export function removeLeftover(config) {
  const [section, id] = JSON.parse(recall("trial")) ?? [];
  if (id) removeUnused(config, section, () => id);
}

/** Returns the devices that are there now, then the configured ones that no plugin lists, and why some could not be listed. */
export async function findDevices({ api, config }, section) {
  const { devices, problems } = await api.json("devices");
  const configured = await config.load().then((value) => value[section]);
  const found = (devices ?? []).filter(({ kind }) => kind === kinds[section].kind).map((device) => ({ ...device, id: device.used_by?.[0] }));
  const others = Object.entries(configured)
    .filter(([id]) => !found.some((device) => device.id === id))
    .map(([id, { plugin, settings }]) => ({ id, name: id === "default" ? "The system's default output" : id, plugin, settings }));
  return { devices: [...found, ...others].map((device) => new Device(config, section, device)), problems: problems ?? [] };
}

/** The list to choose a device from: those of all plugins, or of only one. It calls choose(device). */
export function deviceChooser(app, section, choose, only) {
  const { alsa, symbol, noun } = kinds[section];
  const list = h("div.stack");
  const outcome = new Outcome();

  const row = (device) => entry({
    symbol,
    title: device.name,
    detail: [device.channels?.length > 0 && count(Math.max(...device.channels), "channel"), device.plugin, device.settings?.device].filter(Boolean).join(" · "),
    notices: device.problem && device.isNew && h("p.notice.warn", capitalize(device.problem)),
    onclick: () => choose(device),
  });
  const look = async () => {
    const found = await findDevices(app, section);
    const [devices, problems] = [found.devices, found.problems].map((all) => all.filter(({ plugin }) => !only || plugin === only));
    const noneFound = !devices.some((device) => device.used_by !== undefined);
    fill(list,
      devices.length > 0 && entries(devices.map(row)),
      noneFound && h("p.notice", only ? `The plugin ${only} finds nothing to use. Its page in the manual says what it needs.` : `No ${noun} was found. Plug one in, and look again.`),
      noneFound && problems.length > 0 && more("Why not?", problems.map(({ plugin, message }) => hint(`${plugin}: ${message}`))));
  };
  outcome.runOnce(look, "Looking for devices…");

  const name = new Field({ label: "ALSA device name", required: true, help: "A device that you have defined yourself, as in asound.conf." });
  const useName = () => {
    if (!name.check()) return;
    const [id] = Object.entries(app.config.value[section]).find(([, { plugin, settings }]) => plugin === alsa && settings?.device === name.value) ?? [];
    choose(new Device(app.config, section, { id, name: name.value, plugin: alsa, settings: { device: name.value } }));
  };
  return [
    list,
    outcome.root,
    actions(outcome.button("Look again", look, "", "Looking for devices…")),
    (!only || only === alsa) && more("My device is not listed", formElement(useName, name.root, actions(submitButton("Use this device")))),
  ];
}

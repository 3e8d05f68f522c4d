// Finding speakers by ear: choose a device, then name its sockets, or pick one for a room that exists.

import { Refusal } from "./api.js";
import { setAt, valueAt } from "./config.js";
import { deviceChooser } from "./devices.js";
import { fill, h } from "./dom.js";
import { changeOutput, channelsOf, freeId, hasOnlyStarter, outputsOf, removeZone, sharedConnection, zoneName, zoneOf } from "./edits.js";
import { nameSpec } from "./field.js";
import { formElement, submitButton } from "./form.js";
import { listed } from "./format.js";
import { Outcome } from "./outcome.js";
import { SocketList } from "./sockets.js";
import { actions, address, go, heading, hint, linkButton, option } from "./widgets.js";

/** With a plugin's name, only its devices are listed. */
export function addRoomView(app, plugin) {
  return deviceStep(app, "Add a room", "#/", (device) => nameSockets(app, device), plugin);
}

export function addOutputView(app, id) {
  const add = (config, output) => ({ zones: { [id]: { outputs: [...outputsOf(zoneOf(config, id)), output] } } });
  return deviceStep(app, `Add an output to ${zoneName(app.config.value, id)}`, address("room", id), (device) => pickSocket(app, device, id, add));
}

export function moveOutputView(app, id, index) {
  const { sink } = outputsOf(zoneOf(app.config.value, id))[index] ?? {};
  const move = (config, place) => changeOutput(config, id, Number(index), sink, (output) => ({ ...output, ...place }));
  return deviceStep(app, `Move ${zoneName(app.config.value, id)}`, address("room", id), (device) => pickSocket(app, device, id, move));
}

function deviceStep(app, title, back, next, plugin) {
  const step = h("div.stack");
  const choose = (device) => {
    const name = h("h3", { tabindex: -1, dir: "auto" }, device.name);
    fill(step, name, next(device));
    name.focus();
  };
  fill(step, hint("Which device are the speakers connected to?"), deviceChooser(app, "sinks", choose, plugin));
  return [heading(title, back), step];
}

/** Returns the zone and channels of each output on a device. */
function outputsOn(config, device) {
  return Object.entries(config.zones).flatMap(([id, zone]) =>
    outputsOf(zone).filter(({ sink }) => sink === device.id).map((output) => ({ id, channels: channelsOf(output) })));
}

function usersOf(config, outputs, channels) {
  const ids = outputs.filter((output) => output.channels.some((channel) => channels.includes(channel))).map(({ id }) => id);
  return listed([...new Set(ids)].map((id) => zoneName(config, id)));
}

function nameSockets(app, device) {
  const { config } = app;
  const outcome = new Outcome();
  const starter = hasOnlyStarter(app.live.status) && starterChoice(app);
  const taken = starter ? [] : outputsOn(config.value, device);
  const inputs = new Map(); // by a row's channels

  const sockets = new SocketList(app, device, taken.map(({ channels }) => channels), (channels, label) => {
    const users = usersOf(config.value, taken, channels);
    if (users) return h("p.taken", h("bdi", users));
    const input = h("input", { type: "text", dir: "auto", maxlength: nameSpec.maxLength, placeholder: "Where do you hear it?", "aria-label": `Room on ${label}` });
    inputs.set(channels, input);
    return input;
  });

  const save = async () => {
    const named = [...inputs].map(([channels, input]) => ({ channels, name: input.value.trim() })).filter(({ channels, name }) => name && sockets.shows(channels));
    if (named.length === 0) throw new Refusal("Type a room's name beside at least one socket.");
    sockets.stop();
    const width = await widthToOpen(app, device, named);
    await config.change((value) => {
      const patch = addRooms(value, device, named);
      if (width) setAt(patch, ["sinks", device.id, "settings", "channels"], width);
      const replace = starter && starter.replace.checked && value.zones.speaker && !patch.zones.speaker;
      return replace ? removeZone(value, "speaker", patch) : patch;
    });
    go();
  };

  const form = formElement(() => outcome.runOnce(save),
    hint("Play a socket, and name the room where you hear it. Leave unused sockets empty. Sockets with the same name become one room."),
    starter?.holdsCard,
    sockets.root,
    starter?.root,
    outcome.root,
    actions(submitButton("Save rooms"), linkButton("Cancel", "#/")));
  form.onkeydown = (event) => moveToNextName(event, [...inputs.values()].filter((input) => input.offsetParent));
  return form;
}

/** A phone's Enter key must not save the first room while others are still to be named. */
function moveToNextName(event, inputs) {
  const next = event.key === "Enter" && inputs.includes(event.target) && inputs[inputs.indexOf(event.target) + 1];
  if (!next) return;
  event.preventDefault();
  next.focus();
}

/** Returns the patch that gives each named socket to the room of that name, which may be new. */
function addRooms(config, device, named) {
  const patch = device.addTo(config, { zones: {} });
  for (const { name, channels } of named) {
    const known = { ...config.zones, ...patch.zones };
    const nameOf = (id) => valueAt(patch.zones, [id, "name"]) ?? zoneName(config, id);
    const existing = Object.keys(known).find((id) => nameOf(id).toLowerCase() === name.toLowerCase());
    const id = existing ?? freeId(name, known, "room");
    const start = existing ? valueAt(patch.zones, [id]) : { name, ...sharedConnection(config) };
    patch.zones[id] = { ...start, outputs: [...(existing ? outputsOf(known[id]) : []), { sink: device.id, channels }] };
  }
  return patch;
}

/**
 * Returns the "channels" setting for a new card that is used beyond its first pair, if its plugin has one.
 * With all channels open, a room can be added later without opening the card again.
 */
async function widthToOpen({ api }, device, named) {
  const isWide = device.isNew && device.channels?.length > 1 && named.some(({ channels }) => Math.max(...channels) > 1);
  const plugin = isWide && (await api.plugins()).find(({ name }) => name === device.plugin);
  return plugin && plugin.settings?.some(({ key, page }) => key === "channels" && page) && Math.max(...device.channels);
}

/** What to do with the speaker that a fresh install runs. It plays on the default output, which may be this very card. */
function starterChoice({ config, live, signal }) {
  const { name } = live.status.zones.speaker;
  const replace = h("input", { type: "checkbox", checked: true });
  const root = option(replace, `Remove the starter speaker “${name}”`, "The hub runs it until it has rooms. If it stays, it may keep your rooms from using this card.");
  const outcome = new Outcome();
  const removeNow = async () => {
    await config.changeLatest((value) => value.zones.speaker && removeZone(value, "speaker"));
    root.hidden = true;
  };
  const holdsCard = h("div.notice.warn.tall",
    h("p", `The starter speaker “${name}” has the default output open. If that is this card, the test sound cannot play.`),
    actions(outcome.button("Remove it now", removeNow)),
    outcome.root);
  live.watch(signal, ({ zones, sinks }) => {
    const isShared = sinks.default?.plugin === "pulse"; // a sound server mixes
    holdsCard.hidden = !(zones.speaker?.playing && sinks.default?.format) || isShared;
  });
  return { root, replace, holdsCard };
}

function pickSocket(app, device, id, makePatch) {
  const { config } = app;
  const outcome = new Outcome();
  const taken = outputsOn(config.value, device);
  const use = async (channels) => {
    sockets.stop();
    await config.change((value) => {
      const added = device.addTo(value);
      const patch = makePatch(value, { sink: device.id, channels });
      return added.sinks ? setAt(patch, ["sinks", device.id], added.sinks[device.id]) : patch;
    });
    go("room", id);
  };
  const sockets = new SocketList(app, device, taken.map(({ channels }) => channels), (channels, label) => {
    const users = usersOf(config.value, taken, channels);
    const choose = outcome.button("Use", () => use(channels));
    choose.setAttribute("aria-label", `Use ${label}`);
    return h("div.taken", h("bdi", users || "Free"), choose);
  });
  return [hint("Play a socket to hear where it leads."), sockets.root, outcome.root, actions(linkButton("Cancel", address("room", id)))];
}

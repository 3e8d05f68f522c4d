// Adding an input, and an input's level and gain. Only the config file can let an unpaired server listen.

import { Refusal } from "./api.js";
import { deviceChooser } from "./devices.js";
import { fill, h } from "./dom.js";
import { freeId, outputsOf, removeZone, sharedConnection, withoutUnused, zoneName, zoneOf } from "./edits.js";
import { Field, nameSpec } from "./field.js";
import { checkFields, ConfigForm, formElement, submitButton } from "./form.js";
import { channelNames } from "./format.js";
import { levelMeter } from "./meter.js";
import { Outcome } from "./outcome.js";
import { coalesce } from "./pace.js";
import { actions, address, button, confirmed, entries, entry, go, heading, hint, linkButton, panel } from "./widgets.js";

const saveRestMs = 300; // each save writes to the SD card

/** Returns the choices for a device's channels: each pair, and each alone. A value is a list as text. */
function channelChoices(device) {
  const total = Math.max(0, ...(device.channels ?? [])) || 2;
  const all = Array.from({ length: total }, (_, channel) => channel);
  const pairs = all.filter((channel) => channel % 2 === 1).map((right) => [right - 1, right]);
  return [...pairs, ...all.map((channel) => [channel])]
    .map((channels) => [channels.join(), `${channels.length === 1 ? "Mono" : "Stereo"}, ${channelNames(channels)}`]);
}

/** roomId is the room that gets the input, if the user came from one. */
export function addInputView(app, roomId) {
  const step = h("div.stack");
  const choose = (device) => {
    const name = h("h3", { tabindex: -1, dir: "auto" }, device.name);
    fill(step, name, inputForm(app, device, roomId));
    name.focus();
  };
  fill(step, hint("Which device is the turntable, TV or microphone connected to?"), deviceChooser(app, "sources", choose));
  return [heading("Add an input", roomId ? address("room", roomId) : address("setup")), step];
}

function inputForm({ config }, device, roomId) {
  const rooms = Object.keys(config.value.zones).filter((id) => !config.value.zones[id]?.input).map((id) => [id, zoneName(config.value, id)]);
  const showName = () => (name.root.hidden = room.value !== "");
  const room = new Field({ label: "Room", choices: [["", "None: list it by itself"], ...rooms], fallback: "", value: roomId, onChange: showName, help: "Any room can play it, whichever you choose." });
  const name = new Field({ label: "Name", required: true, placeholder: "Turntable", ...nameSpec });
  const choices = channelChoices(device);
  const channels = new Field({ label: "Channels", choices, fallback: choices[0][0] });
  const outcome = new Outcome(() => [name]);
  showName();

  const save = async () => {
    if (!room.value) checkFields([name]);
    const id = room.value || freeId(name.value, config.value.zones, "input");
    await config.change((value) => {
      if (room.value && zoneOf(value, id).input) throw new Refusal("That room has just got an input elsewhere.");
      const patch = device.addTo(value);
      const input = { source: device.id, channels: channels.value.split(",").map(Number) };
      return { ...patch, zones: { [id]: room.value ? { input } : { name: name.value, ...sharedConnection(value), input } } };
    });
    go("input", id);
  };
  return panel(null, formElement(() => outcome.runOnce(save),
    room.root, name.root, channels.root, outcome.root,
    actions(submitButton("Add the input"), linkButton("Cancel", address("setup")))));
}

export function inputView(app, id) {
  const { config, live } = app;
  const { input } = zoneOf(config.value, id);
  const present = (value) => {
    if (!zoneOf(value, id).input) throw new Refusal("This input is no longer in the config.");
    return {};
  };
  present(config.value);

  const gain = new Field({
    label: "Gain", path: ["zones", id, "input", "gain_db"], type: "number", unit: "dB", fallback: 0, slider: { min: -24, max: 24, step: 0.5 },
    help: "Play something loud, and raise the gain until the bar just stays out of the red.",
    onChange: coalesce(() => saveAgain.hidden && save(), saveRestMs),
  });
  const form = new ConfigForm(config, [gain]);
  const save = async () => (saveAgain.hidden = await form.outcome.run(() => form.save(present).then(() => null)));
  // After a refusal nothing is saved until the user has looked, even if the slider is still moving.
  const saveAgain = actions(button("Save my changes", save, ".primary"));
  saveAgain.hidden = true;

  const who = input.unpaired ? "Any server may listen, as the config file says" : "Only a paired server may listen";
  return [
    heading(`Input of ${zoneName(config.value, id)}`, address("setup")),
    panel(null, levelMeter(app, id), gain.root, form.outcome.root, saveAgain),
    entries(
      entry({ symbol: "lock", title: live.status.zones[id]?.paired ? "Paired" : "Pair with your server", detail: who, href: address("pairing", id) }),
      entry({ symbol: "microphone", title: input.source, detail: `Device settings${input.channels ? ` · ${channelNames(input.channels)}` : ""}`, href: address("plugin", "sources", input.source) })),
    removal(app, id),
  ];
}

function removal({ config }, id) {
  const outcome = new Outcome();
  const remove = async () => {
    const agreed = await confirmed("Remove this input?", "No server can listen to it afterwards.", "Remove");
    if (!agreed) return;
    await config.change((value) =>
      (outputsOf(zoneOf(value, id)).length > 0 ? withoutUnused(value, { zones: { [id]: { input: null } } }) : removeZone(value, id)));
    go("setup");
  };
  return [outcome.root, actions(outcome.button("Remove this input", remove, ".danger", ""))];
}

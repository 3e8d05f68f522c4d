// Questions about the config, and patches to it, that several views share. Nothing here makes a request.

import { Refusal } from "./api.js";
import { setAt, valueAt } from "./config.js";

export const mask = "********"; // stands for a secret
const maxIdLength = 40;
const stereo = [0, 1];
const addonStarterName = "Home Assistant";

export const channelsOf = (output) => output.channels ?? stereo;

export const zoneName = (config, id) => config.zones[id]?.name ?? id;

/** Returns the zone, or refuses if it has been removed elsewhere. */
export function zoneOf(config, id) {
  const zone = valueAt(config, ["zones", id]);
  if (zone === undefined) throw new Refusal("This room is no longer in the config.");
  return zone ?? {};
}

export const outputsOf = (zone) => zone?.outputs ?? [];

/** Makes an ID from a name, unlike any key of taken. */
export function freeId(name, taken, fallback) {
  const words = name.normalize("NFKD").replace(/[\p{M}'’]/gu, "").toLowerCase().slice(0, maxIdLength).match(/[a-z0-9]+/g);
  const stem = words?.join("-").replace(/^x-/, "x") ?? fallback; // the config ignores a key that starts with x-
  let id = stem;
  for (let n = 2; Object.hasOwn(taken, id); n++) id = `${stem}-${n}`;
  return id;
}

/**
 * Reports whether a status has only the starter speaker: the zone that a gateway runs when none is
 * configured, or that of the add-on's first config. Once renamed, it is a room like any other.
 */
export function hasOnlyStarter({ name, zones }) {
  const sinks = outputsOf(zones.speaker).map((output) => output.sink);
  return Object.keys(zones).length === 1 && sinks.join() === "default" && [name, addonStarterName].includes(zones.speaker.name);
}

/** Returns the keys by which a new zone finds its server: those on which the present zones agree. */
export function sharedConnection(config) {
  const shared = {};
  for (const key of ["server", "protocol"]) {
    const [value, ...others] = new Set(Object.values(config.zones).map((zone) => zone?.[key]));
    if (value && others.length === 0 && !value.includes(mask)) shared[key] = value;
  }
  return shared;
}

/** Reports whether a zone plays on that sink, or captures from that source. */
export function isUsed(config, section, id) {
  const uses = (zone) => (section === "sinks" ? outputsOf(zone).some((output) => output.sink === id) : zone?.input?.source === id);
  return Object.values(config.zones).some(uses);
}

/**
 * Adds to a patch of zones the removal of the sinks and sources that it leaves unused.
 * Those with settings beyond their device stay, since the page may be unable to write them again.
 */
export function withoutUnused(config, patch) {
  const after = { zones: { ...config.zones } };
  for (const [id, change] of Object.entries(patch.zones)) after.zones[id] = change && { ...config.zones[id], ...change };
  for (const section of ["sinks", "sources"]) {
    for (const [id, { plugin, settings, ...rest }] of Object.entries(config[section])) {
      const isPlain = Object.keys({ ...settings, ...rest }).every((key) => ["device", "channels"].includes(key));
      if (isPlain && isUsed(config, section, id) && !isUsed(after, section, id)) setAt(patch, [section, id], null);
    }
  }
  return patch;
}

/** Returns the IDs of the listeners that follow this zone and no other. */
export const listenersOnlyOf = (config, id) =>
  Object.keys(config.listeners).filter((listener) => config.listeners[listener].zones?.join() === id);

/** Adds a zone's removal to a patch. A listener of only that zone goes too: with no list, it would follow every zone. */
export function removeZone(config, id, patch = {}) {
  for (const [listener, { zones }] of Object.entries(config.listeners)) {
    const others = zones?.filter((zone) => zone !== id);
    if (zones?.includes(id)) setAt(patch, ["listeners", listener], others.length > 0 ? { zones: others } : null);
  }
  return withoutUnused(config, setAt(patch, ["zones", id], null));
}

/** Returns the patch that replaces one of a zone's outputs with change(output), or removes it for null. */
export function changeOutput(config, id, index, sink, change) {
  const outputs = [...outputsOf(zoneOf(config, id))];
  if (outputs[index]?.sink !== sink) throw new Refusal("This output has been moved or removed elsewhere. Go back, and open it again.");
  outputs[index] = change(outputs[index]);
  const kept = outputs.filter(Boolean).map(withoutNulls);
  return withoutUnused(config, { zones: { [id]: { outputs: kept.length > 0 ? kept : null } } });
}

/** A list in a patch is taken as it is, so a key of one of its items is removed by leaving it out. */
export const withoutNulls = (item) => Object.fromEntries(Object.entries(item).filter(([, value]) => value != null));

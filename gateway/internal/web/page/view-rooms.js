// The first view: the zones, what is wrong, and the next step of setting up.

import { h, refill } from "./dom.js";
import { hasOnlyStarter } from "./edits.js";
import { count } from "./format.js";
import { recall, remember } from "./storage.js";
import { homeAssistantPlugin, homeAssistantOf } from "./view-setup.js";
import { actions, address, button, hint, icon, linkButton, panel } from "./widgets.js";

const isFresh = (status) => Object.keys(status.zones).length === 0 || hasOnlyStarter(status);

/** Opens "Add a room" on a browser's first visit to a gateway that has no rooms yet. */
export function leadToFirstRoom(status) {
  if (location.hash || !isFresh(status) || recall("welcomed")) return;
  remember("welcomed", "yes");
  location.assign(address("add-room"));
}

export function roomsView({ live, signal, redraw }, zones) {
  const above = h("div.stack");
  const below = h("div.stack");
  const addRoom = (style) => actions(linkButton([icon("plus"), "Add a room"], address("add-room"), style));
  const decline = () => {
    remember("no Home Assistant", "yes");
    redraw();
  };

  live.watch(signal, (status) => {
    const { control } = live;
    const fresh = isFresh(status);
    const troubled = Object.entries({ ...status.listeners }).filter(([, { problem }]) => problem).map(([id, { problem }]) => [id, problem]);
    const warnings = status.warnings ?? [];
    const suggest = control && !fresh && !homeAssistantOf(status) && !recall("no Home Assistant");

    refill(above, [control, fresh, troubled, warnings], () => [
      troubled.map(([id, problem]) =>
        h("p.notice.bad", h("span", `${id}: ${problem}`), control && linkButton("Open", address("plugin", "listeners", id)))),
      warnings.length > 0 && h("p.notice.warn", `The config has ${count(warnings.length, "warning")}.`, linkButton("Show", address("help"))),
      control && fresh && panel("Set up your rooms", hint("The hub plays a sound on each socket, and you name the room where you hear it."), addRoom(".primary")),
    ]);
    refill(below, [control, fresh, suggest], () => [
      control && !fresh && addRoom(),
      suggest && panel("Show your rooms in Home Assistant",
        hint("Each room becomes a device, with its cover and controls."),
        actions(linkButton("Connect Home Assistant", address("add-plugin", homeAssistantPlugin), ".primary"), button("Not now", decline))),
    ]);
  });
  return [above, zones.root, below];
}

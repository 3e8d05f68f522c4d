// The sockets of a sink, each of which can play a test sound. A socket is a pair of channels, or two mono halves.

import { fill, h, setText } from "./dom.js";
import { channelNames } from "./format.js";
import { Outcome } from "./outcome.js";
import { actions, button, icon, option } from "./widgets.js";

const maxChannels = 32;
const rounds = 15; // about half a minute for a pair: time to walk through the house

export class SocketList {
  #app;
  #device;
  #describe;
  #isSplit;
  #channelCount = 0;
  #rows = []; // { channels, root, play, state }, for each pair and each half
  #playing = null;
  #outcome = new Outcome();
  #list = h("ul.sockets");
  #playAll = button("Play each socket in turn", () => this.#toggle(this.#playAll, this.#visible().flatMap((row) => row.channels)));
  #test = this.#outcome.button("Test", () => this.#device.test(this.#app.api), "", "Testing…");
  #more = button("More sockets", () => this.#growTo(this.#channelCount + 2));

  root = h("div.stack", actions(this.#playAll, this.#test), this.#outcome.root, this.#list);

  /**
   * describe(channels, label) returns the rest of a row. used lists the channels of the outputs that are on the device.
   * A device that does not tell its channels starts with those, and the user can ask for more.
   */
  constructor(app, device, used, describe) {
    this.#app = app;
    this.#device = device;
    this.#describe = describe;
    this.#isSplit = (pair) => used.some((channels) => channels.length === 1 && pair.includes(channels[0]));
    const known = Number(device.settings?.channels) || Math.max(0, ...(device.channels ?? []));
    if (!known) this.root.append(actions(this.#more));
    this.#growTo(Math.max(known || 2, ...used.flat().map((channel) => channel + 1)));
    app.signal.addEventListener("abort", () => this.stop());
  }

  /** Reports whether the row of these channels is shown: a pair is not while it is split. */
  shows(channels) {
    return this.#visible().some((row) => row.channels === channels);
  }

  stop() {
    this.#playing = null;
    this.#showPlaying(null);
  }

  #visible() {
    return this.#rows.filter((row) => !row.root.hidden);
  }

  #growTo(wanted) {
    const total = Math.min(wanted, maxChannels);
    for (let first = 2 * Math.ceil(this.#channelCount / 2); first < total; first += 2) {
      const label = `Socket ${first / 2 + 1}`;
      this.#list.append(first + 1 < total ? this.#socket(label, [first, first + 1]) : h("li.panel", this.#row(label, [first])));
    }
    this.#channelCount = Math.max(this.#channelCount, total);
    this.#more.hidden = this.#channelCount === maxChannels;
  }

  #socket(label, pair) {
    const whole = this.#row(label, pair);
    const halves = [this.#row(`${label}, left`, [pair[0]]), this.#row(`${label}, right`, [pair[1]])];
    const split = h("input", { type: "checkbox", checked: this.#isSplit(pair), "aria-label": `${label}: two mono speakers` });
    split.onchange = () => {
      whole.hidden = split.checked;
      halves.forEach((half) => (half.hidden = !split.checked));
    };
    split.onchange();
    return h("li.panel", whole, halves, option(split, "Two mono speakers"));
  }

  #row(label, channels) {
    const play = h("button.play", { type: "button", "aria-label": `Play ${label}` });
    play.onclick = () => this.#toggle(play, Array(rounds).fill(channels).flat());
    const state = h("small");
    const root = h("div.socket", play, h("p", h("strong", label), state), this.#describe(channels, label));
    const row = { channels, root, play, state };
    this.#rows.push(row);
    this.#drawRow(row, null);
    return root;
  }

  #toggle(control, channels) {
    const wasPlaying = this.#playing?.control === control;
    this.stop();
    if (!wasPlaying) this.#outcome.run(() => this.#play(control, channels));
  }

  async #play(control, channels) {
    const run = (this.#playing = { control });
    try {
      this.#showPlaying(channels[0]);
      await this.#device.tryOut(this.#app.signal);
      for (const channel of channels) {
        if (this.#playing !== run) return;
        this.#showPlaying(channel);
        const path = `sinks/${encodeURIComponent(this.#device.id)}/identify`;
        const answer = await this.#device.whenStarted(() => this.#playing === run && this.#app.api.post(path, { channel }));
        if (answer && this.#more.isConnected) this.#growTo(answer.channels);
      }
    } catch (error) {
      if (this.#playing === run) throw error; // otherwise the next sound cut this one short
    } finally {
      if (this.#playing === run) this.stop();
    }
  }

  #showPlaying(channel) {
    setText(this.#playAll, this.#playing?.control === this.#playAll ? "Stop" : "Play each socket in turn");
    this.#rows.forEach((row) => this.#drawRow(row, channel));
  }

  #drawRow({ channels, root, play, state }, channel) {
    const sounds = channels.includes(channel);
    const pressed = String(this.#playing?.control === play);
    const side = channels.length === 1 ? "" : [" left", " right"][channels.indexOf(channel)];
    root.classList.toggle("sounding", sounds);
    setText(state, sounds ? `playing${side}` : channelNames(channels));
    if (play.getAttribute("aria-pressed") !== pressed) fill(play, icon(pressed === "true" ? "pause" : "play"));
    play.setAttribute("aria-pressed", pressed);
  }
}

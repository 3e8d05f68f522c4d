// Calibration: play a test sound on each output, record it in one of three ways, and apply the trims that align them.

import { Refusal } from "./api.js";
import { arrivalList } from "./arrivals.js";
import { findDevices } from "./devices.js";
import { fill, h, setText } from "./dom.js";
import { outputsOf, zoneName } from "./edits.js";
import { Field } from "./field.js";
import { checkFields } from "./form.js";
import { count } from "./format.js";
import { Outcome } from "./outcome.js";
import { sleep } from "./pace.js";
import { decode, hasMicrophone, recordingRate, startRecording } from "./recording.js";
import { actions, address, button, filePicker, heading, hint, more, option, panel } from "./widgets.js";

const pollMs = 500;
const marginMs = 700; // of recording before and after the test sound
const [fewestOutputs, mostOutputs] = [2, 8];

export async function calibrateView(app) {
  const state = await app.api.json("calibration");
  return new Calibration(app, state).content;
}

class Calibration {
  #app;
  #rooms;
  #wake = new Field({ label: "Wait before the sound", type: "number", unit: "s", min: 0, max: 20, help: "For a receiver that is slow to switch on." });
  #outcome = new Outcome(() => [this.#wake]);
  #bar = h("progress", { max: 1, "aria-label": "Progress" });
  #step = h("p.hint", { role: "status" });
  #progress = h("div.stack", { hidden: true }, this.#step, this.#bar, actions(button("Stop", () => this.#stop())));
  #result = h("div.stack");
  #stopped = false;

  constructor(app, state) {
    this.#app = app;
    const config = app.config.value;
    const ids = Object.keys(config.zones).filter((id) => outputsOf(config.zones[id]).length > 0);
    const last = state.outputs?.map(({ zone }) => zone) ?? []; // a phone may reload the page while its user records
    this.#rooms = new Field({
      label: "Rooms that can be heard from one place",
      type: "several",
      choices: ids.map((id) => [id, zoneName(config, id), count(outputsOf(config.zones[id]).length, "output")]),
      value: last.length > 0 ? last : ids,
    });
    this.content = [
      heading("Calibrate", address("setup")),
      hint("A soundbar, a receiver or Bluetooth adds a delay that the hub cannot see. A microphone can measure it. Stop the music first."),
      panel("1. Choose rooms", this.#rooms.root, more("Slow amplifier", this.#wake.root)),
      panel("2. Stand where you listen",
        hint("Put the microphone where you hear these rooms together, such as in the doorway, and keep it still. Sound takes 2.9 ms for a metre, so the rooms will be in sync at that place."),
        hint("For rooms that are far apart, measure each with a room between them.")),
      panel("3. Measure", this.#methods(), this.#progress, this.#outcome.root),
      this.#result,
    ];
    this.#showResult(state);
    if (state.running) this.#outcome.runOnce(async () => this.#showResult(await this.#follow(state)), "");
  }

  #methods() {
    const steps = h("div.stack");
    const methods = [
      hasMicrophone() && ["This device's microphone", null, () => this.#browserSteps()],
      ["A voice memo", !hasMicrophone() && "The browser's own microphone needs HTTPS.", () => this.#memoSteps()],
      ["A microphone on the hub", null, () => this.#hubSteps()],
    ].filter(Boolean);
    const choices = methods.map(([label, detail, draw], i) =>
      option(h("input", { type: "radio", name: "method", checked: i === 0, onchange: () => fill(steps, draw()) }), label, detail));
    fill(steps, methods[0][2]());
    return [h("fieldset", h("legend", "Listen with"), choices), steps];
  }

  #browserSteps() {
    return actions(this.#outcome.button("Start", async () => {
      const zones = this.#zones();
      const finish = await startRecording();
      this.#app.signal.addEventListener("abort", finish);
      try {
        await sleep(marginMs);
        await this.#play(zones);
        await sleep(marginMs);
      } finally {
        finish();
      }
      await this.#measure(zones, await finish());
    }, ".primary", "Listening…"));
  }

  #memoSteps() {
    const play = async () => {
      await this.#play(this.#zones());
      return "The sound has been played. Stop the recording, and choose its file.";
    };
    const measure = (file) => this.#outcome.runOnce(() => this.#measure(this.#zones(), file), "Measuring…");
    return [
      hint("Start a recording in your phone's voice memo app, come back here, and play the test sound. Then stop the recording, save it as a file, and choose it. Turn off noise reduction in that app. The file is not stored."),
      actions(this.#outcome.button("Play the test sound", play, ".primary", "Keep quiet…"), filePicker("Choose the recording", "audio/*,video/*,.m4a,.opus,.caf", measure)),
    ];
  }

  #hubSteps() {
    const search = new Outcome();
    search.run(async () => {
      const { devices } = await findDevices(this.#app, "sources");
      if (devices.length === 0) return h("p.notice", "The hub has no microphone. Plug one in, and choose this again.");
      const microphone = new Field({ label: "Microphone", choices: devices.map(({ name }, i) => [i, name]), fallback: 0 });
      return [microphone.root, actions(this.#outcome.button("Start", () => this.#listenWith(devices[microphone.value]), ".primary", "Listening…"))];
    }, "Looking for microphones…");
    return search.root;
  }

  async #listenWith(device) {
    const zones = this.#zones();
    const trial = new AbortController();
    try {
      await device.tryOut(trial.signal);
      this.#showResult(await device.whenStarted(() => this.#play(zones, device.id)), true);
    } finally {
      trial.abort();
    }
  }

  #zones() {
    checkFields([this.#wake]);
    const zones = this.#rooms.value ?? [];
    const outputs = zones.flatMap((id) => outputsOf(this.#app.config.value.zones[id])).length;
    if (outputs < fewestOutputs || outputs > mostOutputs) throw new Refusal(`Choose rooms with ${fewestOutputs} to ${mostOutputs} outputs in all. These have ${outputs}.`);
    return zones;
  }

  async #play(zones, source) {
    fill(this.#result);
    return this.#follow(await this.#app.api.post("calibration", { zones, source, wake_s: this.#wake.value ?? undefined }));
  }

  /** Shows the progress of a run, and returns its last state. Leaving the view stops the run. */
  async #follow(first) {
    const { api, signal } = this.#app;
    let state = first;
    this.#stopped = false;
    this.#progress.hidden = false;
    try {
      while (state.running) {
        if (signal.aborted) await this.#stop();
        if (this.#stopped) break;
        this.#bar.value = state.progress;
        setText(this.#step, state.step);
        await sleep(pollMs);
        state = await api.json("calibration");
      }
    } finally {
      this.#progress.hidden = true;
    }
    if (this.#stopped) throw new Refusal("Stopped. Nothing was changed.");
    if (state.error) throw new Refusal(state.error);
    return state;
  }

  async #stop() {
    this.#stopped = true;
    await this.#app.api.request("calibration", { method: "DELETE" }).catch((error) => this.#outcome.refuse(error));
  }

  async #measure(zones, file) {
    const query = new URLSearchParams([["rate", recordingRate], ...zones.map((zone) => ["zone", zone])]);
    fill(this.#result);
    const body = await decode(file);
    const headers = { "Content-Type": "application/octet-stream" };
    this.#showResult(await this.#app.api.json(`calibration/recording?${query}`, { method: "POST", headers, body }), true);
  }

  /** isNew moves the focus to the result. */
  #showResult({ measured, outputs, can_apply: canApply, can_undo: canUndo }, isNew) {
    if (!measured && !canUndo) return;
    const { api, config } = this.#app;
    const outcome = new Outcome();
    const act = (verb) => async () => this.#showResult(await api.post(`calibration/${verb}`), true);
    const allHeard = measured && outputs.every((output) => output.arrival_ms !== null);
    const title = h("h3", { tabindex: -1 }, "Result");
    fill(this.#result, panel(null, title,
      measured && [hint("When each output was heard, after the first one."), arrivalList(outputs, (id) => zoneName(config.value, id))],
      !canApply && canUndo && h("p.notice.good", "The new trims are saved."),
      !canApply && !canUndo && allHeard && h("p.notice.good", "These rooms are in sync. There is nothing to change."),
      outcome.root,
      actions(canApply && outcome.button("Apply the trims", act("apply"), ".primary"), canUndo && outcome.button("Undo", act("undo")))));
    if (!isNew) return;
    title.focus();
    this.#result.scrollIntoView({ block: "nearest" });
  }
}

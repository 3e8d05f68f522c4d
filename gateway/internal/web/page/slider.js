// A range input that both the user and the gateway move.

const settleMs = 1200; // how long the user's value outranks the gateway's

export class Slider {
  #input;
  #send;
  #drawn;
  #reported = 0;
  #held = false;
  #settling = null;
  #sending = false;
  #unsent = null;

  /** send(value) is called on that event of the input, and drawn(value) whenever the thumb moves. */
  constructor(input, event, send, drawn = () => {}) {
    this.#input = input;
    this.#send = send;
    this.#drawn = drawn;
    input.addEventListener("input", () => this.#moved());
    input.addEventListener(event, () => this.#submit(input.valueAsNumber));
    input.addEventListener("pointerdown", () => {
      this.#held = true;
      const released = new AbortController();
      for (const end of ["pointerup", "pointercancel"]) {
        addEventListener(end, () => {
          released.abort();
          this.#held = false;
          this.#moved();
        }, { signal: released.signal });
      }
    });
  }

  /** Shows the gateway's value, as soon as the user has let go. */
  report(value) {
    this.#reported = value;
    if (this.#held || this.#settling) return;
    this.#input.value = value;
    this.#draw();
  }

  #moved() {
    this.#draw();
    clearTimeout(this.#settling);
    this.#settling = setTimeout(() => {
      this.#settling = null;
      this.report(this.#reported);
    }, settleMs);
  }

  #draw() {
    const value = this.#input.valueAsNumber;
    this.#input.style.setProperty("--filled", `${(100 * value) / (Number(this.#input.max) || 100)}%`);
    this.#drawn(value);
  }

  // One request at a time, so that they arrive in order and a drag builds no queue.
  async #submit(value) {
    this.#unsent = value;
    if (this.#sending) return;
    this.#sending = true;
    while (this.#unsent !== null) {
      const next = this.#unsent;
      this.#unsent = null;
      await this.#send(next);
    }
    this.#sending = false;
  }
}

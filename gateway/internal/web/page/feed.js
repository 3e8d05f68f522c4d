// The event stream, and what happens when it breaks.

import { explain } from "./api.js";

const retrySeconds = [1, 2, 4, 8, 16];
const silenceMs = 12_000; // the gateway says something every five seconds
const hiddenMs = 15_000; // a tab that nobody sees lets go of its stream after this

export class Feed {
  #api;
  #on;
  #failures = 0;
  #attempt = null;
  #retryTimer;
  #hiddenTimer;

  /**
   * on has a function for each of the gateway's events, and lost(reason, seconds),
   * where seconds until the next try is undefined if there will be none.
   */
  constructor(api, on) {
    this.#api = api;
    this.#on = on;
    document.addEventListener("visibilitychange", () => this.#followVisibility());
    addEventListener("pagehide", () => this.#stop());
    addEventListener("pageshow", () => this.#followVisibility());
  }

  /** Connects now, with all retries still to come. */
  start() {
    this.#failures = 0;
    this.#connect();
  }

  #followVisibility() {
    clearTimeout(this.#hiddenTimer);
    if (document.hidden) this.#hiddenTimer = setTimeout(() => this.#stop(), hiddenMs);
    else if (!this.#attempt) this.start();
  }

  #stop() {
    clearTimeout(this.#retryTimer);
    this.#attempt?.abort();
    this.#attempt = null;
  }

  async #connect() {
    this.#stop();
    const attempt = (this.#attempt = new AbortController());
    const error = await this.#read(attempt).catch((thrown) => thrown);
    if (attempt !== this.#attempt) return;
    this.#stop();

    const refused = error?.status === 401;
    if (refused && this.#api.forgetToken()) return this.#connect(); // it may still let us look
    const seconds = refused ? undefined : retrySeconds[this.#failures++];
    if (seconds) this.#retryTimer = setTimeout(() => this.#connect(), seconds * 1000);
    this.#on.lost(explain(error), seconds);
  }

  // EventSource can send no Authorization header, and retries on its own terms.
  async #read(attempt) {
    let watchdog;
    const alive = () => {
      clearTimeout(watchdog);
      watchdog = setTimeout(() => attempt.abort(), silenceMs);
    };
    try {
      alive();
      const response = await this.#api.request("events?spectrum=true", { signal: attempt.signal });
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      for (let rest = "", part; !(part = await reader.read()).done; ) {
        alive();
        const events = (rest + part.value).split("\n\n");
        rest = events.pop();
        for (const event of events) {
          const [, name, data] = event.match(/^event: (\w+)\ndata: (.*)$/s);
          this.#on[name]?.(JSON.parse(data));
          this.#failures = 0;
        }
      }
    } finally {
      clearTimeout(watchdog);
    }
  }
}

// The findings of doctor, or of a plugin's test.

import { h } from "./dom.js";
import { capitalize } from "./format.js";
import { icon } from "./widgets.js";

const looks = { good: ["tick", "Fine"], warn: ["attention", "Warning"], bad: ["cross", "Problem"] };

export function toneOf({ ok, detail }) {
  if (!ok) return "bad";
  return detail?.startsWith("warning: ") ? "warn" : "good";
}

/** Has a plugin check the settings that a patch would give it, and returns what to show. Nothing is saved. */
export async function testPlugin(api, section, id, patch) {
  const { findings } = await api.post(`config/test?${new URLSearchParams({ section, id })}`, patch);
  return findings?.length > 0 ? findingList(findings) : "The plugin accepts these settings. It has no test of its own.";
}

export function findingList(findings) {
  return h("ul.findings", findings.map((finding) => {
    const tone = toneOf(finding);
    const [symbol, label] = looks[tone];
    return h("li", { "data-tone": tone },
      h("span", { role: "img", "aria-label": label }, icon(symbol)),
      h("div", h("strong", finding.subject), h("p", capitalize(finding.detail)), finding.cure && h("p.cure", capitalize(finding.cure))));
  }));
}

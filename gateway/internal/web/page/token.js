// The form that asks for the access token.

import { ApiError, bearer, Refusal } from "./api.js";
import { h } from "./dom.js";
import { Field } from "./field.js";
import { checkFields, formElement, submitButton } from "./form.js";
import { Outcome } from "./outcome.js";
import { actions, hint, panel } from "./widgets.js";

const unauthorized = 401;

/** Opens the page with a token, if the gateway accepts it. The link gives the browser its cookie. */
export async function openWith(token) {
  const response = await fetch("api/access", { headers: bearer(token) });
  if (response.status === unauthorized) throw new Refusal("That is not this hub's token. It may have been renewed.");
  if (!response.ok) throw new ApiError(response.status, await response.json().catch(() => ({})));
  location.replace(`./?${new URLSearchParams({ token })}`);
}

export function tokenForm() {
  const token = new Field({ label: "Token or link", required: true });
  const outcome = new Outcome(() => [token]);
  const open = () => {
    checkFields([token]);
    return openWith(token.value.match(/token=([^&#\s]+)/)?.[1] ?? token.value);
  };
  return panel("Enter the access token",
    hint("On the hub, run this command. Scan its QR code with your phone, or paste its link here. Each browser needs it once."),
    h("pre", "sendspin-gw web --qr"),
    hint("If the gateway was installed from a package, put sudo before it."),
    formElement(() => outcome.runOnce(open, "Checking…"), token.root, outcome.root, actions(submitButton("Open"))));
}

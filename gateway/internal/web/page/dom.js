// The only ways in which text reaches the page. None of them parses markup.

export const byId = (id) => document.getElementById(id);

/** Copies a template, and returns its root and each element with a data-part. */
export function instantiate(id) {
  const root = document.importNode(byId(id).content.firstElementChild, true);
  const parts = { root };
  for (const element of root.querySelectorAll("[data-part]")) parts[element.dataset.part] = element;
  return parts;
}

/** Leaves equal text alone, so that a selection survives and an alert is not read out again. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Shows a sentence, or hides its element if there is none. */
export function say(element, sentence) {
  element.hidden = !sentence;
  setText(element, sentence ?? "");
}

export function setChip(element, text, tone = "") {
  setText(element, text);
  element.dataset.tone = tone;
}

/** Gives parent that many children, made by create(index) where one is missing, and returns them. */
export function fit(parent, count, create) {
  while (parent.children.length > count) parent.lastElementChild.remove();
  while (parent.children.length < count) parent.append(create(parent.children.length));
  return [...parent.children];
}

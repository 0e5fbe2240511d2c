// A question that must be answered before anything else is done.

import { byId, element } from "./dom.js";

/** Resolves to the chosen one of `answers`, or to "" if the user cancels. The last is the one that Enter gives. */
export function ask(text, ...answers) {
  const dialog = byId("question");
  const button = (label, value = label) => element("button", { onclick: () => dialog.close(value) }, label);
  const buttons = [button("Cancel", ""), ...answers.map((answer) => button(answer))];
  Object.assign(buttons.at(-1), { className: "primary", autofocus: true });
  byId("question-text").textContent = text;
  byId("answers").replaceChildren(...buttons);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue)));
}

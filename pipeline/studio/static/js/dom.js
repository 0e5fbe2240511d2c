// Building the page. Strings become text nodes, and never markup.

const SVG = "http://www.w3.org/2000/svg";

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function icon(name) {
  const svg = document.createElementNS(SVG, "svg");
  svg.appendChild(document.createElementNS(SVG, "use")).setAttribute("href", `static/icons.svg#${name}`);
  return svg;
}

/** One row of a list. It can be clicked if there is a `choose`, and has a cross if there is a `remove`. */
export function listRow({ symbol, name, hint = "", choose, remove }) {
  const parts = [element("span", { className: "name" }, name), element("span", { className: "hint" }, hint)];
  const button = element("button", { className: "choose", title: name, onclick: choose }, ...parts);
  if (symbol) button.prepend(icon(symbol));
  const cross = element("button", { className: "icon small", title: `Remove ${name}`, onclick: remove }, icon("close"));
  return element("li", {}, button, ...(remove ? [cross] : []));
}

/** Give a <select> its options, each a text or [text, value], and its value. That value is always among them. */
export function showOptions(select, options, value = "") {
  const made = options.map((option) => new Option(...[option].flat()));
  if (!made.some((option) => option.value === value)) made.push(new Option(value));
  select.replaceChildren(...made);
  select.value = value;
}

/** Show `text` in the element, or hide the element if there is none. */
export function showText(id, text) {
  Object.assign(byId(id), { textContent: text || "", hidden: !text });
}

/** Follow the pointer that has just gone down on `target`. `end` hears whether the drag was completed. */
export function drag(target, down, { move, end }) {
  const listening = new AbortController();
  const { signal } = listening;
  const finish = (event) => {
    listening.abort();
    end?.(event.type === "pointerup");
  };
  target.setPointerCapture(down.pointerId);
  target.addEventListener("pointermove", move, { signal });
  target.addEventListener("pointerup", finish, { signal });
  target.addEventListener("pointercancel", finish, { signal });
  move(down);
}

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

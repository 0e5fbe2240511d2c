// A control for each option that has none in index.html, made from the server's table of options.

import { drawArea } from "../actions.js";
import { byId, element, icon, listRow, showOptions } from "../dom.js";
import { controls } from "../facts.js";
import { changeSettings } from "../history.js";
import { baseName, commitChecked, saveAndReload } from "../job.js";
import { state, watch } from "../store.js";

const row = (label, ...fields) => element("label", { className: "row" }, label, ...fields);

// Each kind takes a control's facts and `set(value)`, and returns its parts and `show(value)`.

/** A switch that another setting implies is on while that is set, and clears it when switched off. */
function onOff({ name, label, impliedBy }) {
  const onchange = () => changeSettings({ [name]: box.checked, ...(impliedBy && { [impliedBy]: null }) });
  const box = element("input", { type: "checkbox", onchange });
  const show = (value) => (box.checked = value || Boolean(state.edit.settings[impliedBy]));
  return [[element("label", { className: "switch row" }, box, label)], show];
}

function choice({ label, choices, isOptional }, set) {
  const select = element("select", { onchange: () => set(select.value || null) });
  const options = [...(isOptional ? [["auto", ""]] : []), ...choices];
  return [[row(label, select)], (value) => showOptions(select, options, value ?? "")];
}

function typed({ label, placeholder }, set, read = (text) => text, write = String) {
  const field = element("input", { placeholder, onchange: () => set(read(field.value.trim()) || null) });
  return [[row(label, field)], (value) => (field.value = value === null ? "" : write(value))];
}

function table(control, set) {
  const write = (value) => (Array.isArray(value) ? value : Object.entries(value).map((pair) => pair.join("=")));
  const read = (text) => text && text.split(/\s+/);
  return typed(control, set, read, (value) => write(value).join(" "));
}

function area({ name, label }, set) {
  const draw = element("button", { className: "link", onclick: () => drawArea(name) });
  const clear = element("button", { className: "icon small", title: "Clear", onclick: () => set(null) }, icon("close"));
  const show = (value) => {
    draw.textContent = value?.join(", ") ?? "draw a box";
    clear.hidden = !value;
  };
  return [[element("div", { className: "row" }, label, element("span", {}, draw, clear))], show];
}

/** A file that shows one frame, as a clean plate does, is taken to show the frame on screen. */
function file({ name, label, offers, isRepeatable, isTimed }, set) {
  const held = () => [state.edit.settings[name] ?? []].flat();
  const chosen = () => (isTimed ? `${select.value}@${state.frame}` : select.value);
  const select = element("select", { onchange: () => set(isRepeatable ? [...held(), chosen()] : chosen()) });
  const list = element("ul", { className: "list" });
  const item = (path) => {
    const remove = () => set(isRepeatable ? held().filter((other) => other !== path) : null);
    return listRow({ symbol: "file", name: baseName(path), remove });
  };
  const show = () => {
    showOptions(select, [[isTimed ? "for this frame…" : "choose…", ""], ...state.files[offers]]);
    list.replaceChildren(...held().map(item));
  };
  return [[row(label, select), list], show];
}

const kinds = { switch: onOff, choice, text: typed, table, area, file };

function build(control) {
  const { name, kind, help, reopensClip } = control;
  const problem = element("p", { className: "problem", hidden: true });
  const refresh = (refusal) => {
    show(state.edit.settings[name]);
    Object.assign(problem, { textContent: refusal ?? "", hidden: !refusal });
  };
  async function set(value) {
    try {
      await commitChecked((edit) => ({ ...edit, settings: { ...edit.settings, [name]: value } }));
      if (reopensClip) await saveAndReload();
      refresh();
    } catch (error) {
      refresh(error.message);
    }
  }
  const [parts, show] = kinds[kind](control, set);
  const made = element("div", { className: "control", title: help }, ...parts, problem);
  made.dataset.setting = name;
  // Not while it is being typed in, when the answer to another control's change may come.
  watch(["edit", "files"], () => made.querySelector("input:not([type]):focus") || refresh());
  return made;
}

/** A group that index.html does not place gets a section of its own. */
function sectionFor(group) {
  const found = [...document.querySelectorAll("[data-group]")].find(({ dataset }) => dataset.group === group);
  const section = found ?? byId("restore").appendChild(element("section", {}, element("h2", {}, group)));
  section.dataset.group = group;
  return section;
}

export function startSettings() {
  for (const control of controls.filter(({ name }) => !document.querySelector(`[data-setting=${name}]`))) {
    const section = sectionFor(control.group);
    section.insertBefore(build(control), section.querySelector(":scope > details"));
  }
}

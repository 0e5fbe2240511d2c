// The solver and its own parameters.

import { byId, element } from "../dom.js";
import { solvers } from "../facts.js";
import { changeSettings } from "../history.js";
import { say } from "../messages.js";
import { capitalised } from "../numbers.js";
import { state, watch } from "../store.js";

let shownSolver = null;

/** An empty field means the default. A number that the field refuses is replaced by the one that holds. */
function onNumber(field, set) {
  field.addEventListener("change", () => {
    if (field.validity.valid) return set(field.value === "" ? null : field.valueAsNumber);
    say(field.validationMessage, true);
    showValues(state);
  });
  return field;
}

function setParameter({ name, default: usual }, value) {
  const { [name]: _, ...others } = state.edit.settings.set;
  changeSettings({ set: value === null || value === usual ? others : { ...others, [name]: value } });
}

function control(parameter) {
  const { name, default: usual, limits, choices, isWhole } = parameter;
  const set = (value) => setParameter(parameter, value);
  if (limits) {
    const range = { min: limits[0], max: limits[1], step: isWhole ? 1 : "any" };
    return onNumber(element("input", { type: "number", name, placeholder: usual, ...range }), set);
  }
  if (typeof usual === "boolean") {
    return element("input", { type: "checkbox", name, onchange: (event) => set(event.target.checked) });
  }
  const options = choices.map((choice) => new Option(choice));
  return element("select", { name, onchange: (event) => set(event.target.value) }, ...options);
}

function showSolver(solver) {
  const row = (parameter) =>
    element("label", { className: "row", title: parameter.help }, parameter.name, control(parameter));
  shownSolver = solver;
  byId("solver").value = solver.name;
  byId("solver-summary").textContent = `${capitalised(solver.summary)}.`;
  byId("parameters").replaceChildren(...solver.parameters.map(row));
}

function showValues({ edit: { settings } }) {
  if (shownSolver?.name !== settings.solver) showSolver(solvers.find(({ name }) => name === settings.solver));
  byId("parameters")
    .querySelectorAll("[name]")
    .forEach((field, index) => {
      const usual = field.type === "number" ? "" : shownSolver.parameters[index].default;
      field[field.type === "checkbox" ? "checked" : "value"] = settings.set[field.name] ?? usual;
    });
}

export function startFillPanel() {
  const choice = byId("solver");
  choice.append(...solvers.map(({ name, summary }) => element("option", { title: summary }, name)));
  choice.addEventListener("change", () => changeSettings({ solver: choice.value, set: {} }));
  watch(["edit"], showValues);
}

// The output's name, format and codec, and the chunks that are kept for the next run.

import { byId, showOptions, showText } from "../dom.js";
import { formats } from "../facts.js";
import { changeSettings } from "../history.js";
import { commitChecked } from "../job.js";
import { byteCount } from "../numbers.js";
import { state, watch } from "../store.js";

const FRAMES = "/"; // the ending that asks for a folder of them
const [field, format, codec] = ["name", "format", "codec"].map((part) => byId(`output-${part}`));

/** A pattern such as clean/%04d.png is a folder of frames too. */
function split(name) {
  const parts = name.split(/[\\/]/).filter(Boolean);
  if (parts.length > 1 && /%\d*d|#|\*/.test(parts.at(-1))) return [parts.at(-2), FRAMES];
  const suffix = name.endsWith(FRAMES) ? null : parts.at(-1).match(/\.[a-z0-9]{2,4}$/i)?.[0];
  return suffix ? [parts.at(-1).slice(0, -suffix.length), suffix.toLowerCase()] : [parts.at(-1), FRAMES];
}

const codecsFor = (ending) => formats.get(ending) ?? [];

/** The codec stays only if the new format takes it. */
async function rename(name) {
  const settings = ({ settings: held, output_name: old }) => {
    const [, ending] = split(name);
    return ending === split(old)[1] || codecsFor(ending).includes(held.codec) ? held : { ...held, codec: null };
  };
  if (name) await commitChecked((edit) => ({ ...edit, output_name: name, settings: settings(edit) }));
  showChoices(state);
}

function onChange(control, name) {
  control.addEventListener("change", () => rename(name()).catch((error) => showRefusal(error.message)));
}

function showRefusal(message) {
  showChoices(state);
  showText("output-problem", message);
}

function showChoices({ edit: { output_name: name, settings } }) {
  const [, ending] = split(name);
  const listed = [...formats.keys()].map((one) => [one === FRAMES ? "Folder of frames" : one.slice(1).toUpperCase(), one]);
  Object.assign(field, { value: name, title: name });
  showOptions(format, listed, ending);
  showOptions(codec, [["auto", ""], ...codecsFor(ending)], settings.codec ?? "");
}

export function startOutputPanel() {
  onChange(field, () => field.value.trim().replace(/^\/+$/, ""));
  onChange(format, () => split(state.edit.output_name)[0] + format.value);
  codec.addEventListener("change", () => changeSettings({ codec: codec.value || null }));
  watch(["edit"], showChoices);
  watch(["outcome"], ({ outcome: { problem, keptBytes } }) => {
    showText("output-problem", problem);
    byId("kept").hidden = !keptBytes;
    byId("kept-size").value = keptBytes ? byteCount(keptBytes) : "";
  });
}

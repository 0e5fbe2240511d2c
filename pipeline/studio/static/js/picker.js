// The list of the folder's clips. Opening one loads the page anew.

import { request } from "./api.js";
import { byId, listRow, showText } from "./dom.js";
import { byteCount } from "./numbers.js";

function note(text, isProblem = false) {
  showText("picker-note", text);
  byId("picker-note").classList.toggle("problem", isProblem);
}

async function pick(name, leave) {
  note(`Opening ${name}…`);
  try {
    await request("POST", "clips", { name });
    leave();
  } catch (error) {
    note(error.message, true);
  }
}

export function showPicker({ folder, clips, isOpen }, leave = () => location.reload()) {
  const row = ({ name, bytes, hasJob }) => {
    const hint = [hasJob && "has a job", bytes === null ? "frames" : byteCount(bytes)].filter(Boolean).join(" · ");
    return listRow({ name, hint, choose: () => pick(name, leave) });
  };
  document.body.classList.toggle("picking", !isOpen);
  byId("picker-title").textContent = `Clips in ${folder}`;
  byId("clips").replaceChildren(...clips.map(row));
  note(clips.length ? "" : "It holds no video and no folder of frames. Put one there, and reload this page.");
  byId("picker").setAttribute("closedby", isOpen ? "any" : "none");
  byId("picker").showModal();
}

// Controls that stand for one setting each, named by data-setting.

import { changeSettings } from "../history.js";
import { watch } from "../store.js";

export function startSettings() {
  for (const control of document.querySelectorAll("[data-setting]")) {
    const name = control.dataset.setting;
    const property = control.type === "checkbox" ? "checked" : "value";
    control.addEventListener("change", () => changeSettings({ [name]: control[property] }));
    watch(["edit"], ({ edit }) => (control[property] = edit.settings[name]));
  }
}

// The three tabs beside the picture.

import { byId } from "../dom.js";
import { update, watch } from "../store.js";

export function startTabs() {
  for (const button of byId("tabs").children) {
    const name = button.getAttribute("aria-controls");
    button.addEventListener("click", () => update({ tab: name }));
    watch(["tab"], ({ tab }) => {
      button.setAttribute("aria-selected", tab === name);
      byId(name).hidden = tab !== name;
    });
  }
  watch(["selected"], ({ selected }) => selected && update({ tab: "find" }));
}

// The entry point. The page is imported late, since it needs an open clip and a server that answers.

import { request } from "./api.js";
import { byId, showText } from "./dom.js";
import { showPicker } from "./picker.js";

try {
  const workspace = await request("GET", "clips");
  if (workspace.isOpen) await (await import("./page.js")).startPage(workspace);
  else showPicker(workspace);
} catch (error) {
  showText("message", error.message);
  byId("message").classList.add("problem");
  throw error;
}

// The entry point. The page is imported late, so that a failure to reach the server can be shown.

import { byId, showText } from "./dom.js";

try {
  await (await import("./page.js")).startPage();
} catch (error) {
  showText("message", error.message);
  byId("message").classList.add("problem");
  throw error;
}

// The text and logos that were found in the whole clip, each with its picture, its times and what becomes of it.

import { fetchPicture } from "../api.js";
import { byId, element } from "../dom.js";
import { clip, colours } from "../facts.js";
import { capitalised, clock } from "../numbers.js";
import { goTo } from "../playback.js";
import { decideOn, decisionOn, takeBack } from "../review.js";
import { update, watch } from "../store.js";

const thumbnails = new Map(); // by path, so that an edit fetches none again
let fetching = Promise.resolve();

const middleOf = ({ span: [first, last] }) => (first + last) >> 1;

/** One at a time, and only when scrolled to: a film has a thousand lines, and each costs a seek. */
const whenSeen = new IntersectionObserver((entries) => {
  for (const { target } of entries.filter(({ isIntersecting }) => isIntersecting)) {
    whenSeen.unobserve(target);
    fetching = fetching.then(() => drawThumbnail(target)).catch(() => thumbnails.delete(target.dataset.path));
  }
});

async function drawThumbnail(canvas) {
  const picture = await fetchPicture(canvas.dataset.path);
  Object.assign(canvas, { width: picture.width, height: picture.height }).getContext("2d").drawImage(picture, 0, 0);
}

function thumbnail(overlay) {
  const path = `thumbnails/${middleOf(overlay)}/${overlay.box.join("/")}`;
  if (!thumbnails.has(path)) {
    thumbnails.set(path, element("canvas"));
    thumbnails.get(path).dataset.path = path;
    whenSeen.observe(thumbnails.get(path));
  }
  return thumbnails.get(path);
}

/** What becomes of it, and the button that changes that. */
function standing(overlay) {
  const decision = decisionOn(overlay);
  if (decision) return [`${decision.action}ed`, "Take back", () => takeBack(decision)];
  if (overlay.isDoubtful) return ["doubtful", "Accept", () => decideOn("accept", overlay)];
  return ["removed", "Reject", () => decideOn("reject", overlay)];
}

function visit(overlay) {
  goTo(middleOf(overlay));
  update({ view: "masks" });
}

function row(overlay) {
  const [fate, label, onclick] = standing(overlay);
  const times = overlay.span.map((frame) => clock(clip.seconds[frame], 1)).join("–");
  const lines = [
    element("span", { className: "name" }, `${capitalised(overlay.kind)}, ${fate}`),
    element("span", { className: "name hint" }, times),
  ];
  const title = `Frames ${overlay.span.join("–")}: ${overlay.reason}`;
  const choose = element("button", { className: "choose", title, onclick: () => visit(overlay) });
  choose.append(thumbnail(overlay), element("div", {}, ...lines));
  const made = element("li", {}, choose, element("button", { className: "link", onclick }, label));
  made.style.setProperty("--tint", fate === "removed" || fate === "accepted" ? colours[overlay.kind] : "transparent");
  return made;
}

export function startOverlayPanel() {
  watch(["overlays", "edit"], ({ overlays, edit }) => {
    byId("found").hidden = !edit.settings.detect.some((kind) => kind === "text" || kind === "logo");
    byId("overlays").replaceChildren(...overlays.map(row));
  });
  watch(["overlays", "preview"], ({ overlays, preview }) => {
    byId("no-overlays").hidden = overlays.length > 0;
    byId("no-overlays").textContent = preview.state === "working" ? "Searching…" : "None found.";
  });
}

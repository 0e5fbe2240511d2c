// What can be done with the thing that was clicked, offered beside it.

import { actions } from "../actions.js";
import { perform } from "../bindings.js";
import { byId, element } from "../dom.js";
import { capitalised, clamp } from "../numbers.js";
import { decideOn, nameOf } from "../review.js";
import { state, update, watch } from "../store.js";
import { toViewer } from "../viewer/camera.js";

const GAP = 10;
const panel = byId("pick");

function button(label, action) {
  const title = action.keys ? `${action.label} (${action.keys[0]})` : "";
  return element("button", { title, onclick: () => perform(action) }, label);
}

function contents({ kind, overlay, decision }) {
  if (decision) return [nameOf(decision), button("Take back", actions.remove)];
  if (overlay?.isDoubtful) {
    const accept = button("Accept", { run: () => decideOn("accept", overlay) });
    return [`Doubtful ${kind}: ${overlay.reason}`, accept, button("Reject", actions["reject-life"])];
  }
  const [here, always] = [actions.reject, actions["reject-life"]];
  return [capitalised(kind), button("Reject in this frame", here), button("For its whole life", always)];
}

/** Under the box, or over it where there is no room. */
function place({ pick, viewerSize }) {
  if (!pick) return;
  const [x, y, width, height] = pick.box;
  const [[middle, top], [, bottom]] = [toViewer([x + width / 2, y]), toViewer([x, y + height])];
  const [room, depth] = [viewerSize.width - panel.offsetWidth - GAP, viewerSize.height - panel.offsetHeight - GAP];
  const row = bottom + GAP <= depth ? bottom + GAP : top - GAP - panel.offsetHeight;
  panel.style.left = `${clamp(middle - panel.offsetWidth / 2, GAP, room)}px`;
  panel.style.top = `${clamp(row, GAP, depth)}px`;
}

export function startPickPanel() {
  watch(["frame", "edit", "tool", "view"], () => update({ pick: null }));
  watch(["pick"], ({ pick }) => {
    panel.hidden = !pick;
    if (pick) panel.replaceChildren(...contents(pick));
  });
  watch(["pick", "camera", "viewerSize"], place);
  watch(["isFollowing"], () => (byId("following").hidden = !state.isFollowing));
}

// Requests to the studio's own server.

const headers = {
  "X-Reelmend-Token": new URLSearchParams(location.search).get("token"),
  "Content-Type": "application/json",
};

/** From now on the server refuses this page if another has opened a clip since. */
export function holdTo(opening) {
  headers["X-Reelmend-Opening"] = opening;
}

async function send(method, path, body) {
  let response;
  try {
    response = await fetch(`api/${path}`, { method, headers, body: body && JSON.stringify(body) });
  } catch {
    throw new Error("The studio does not answer. Start it again, and open the new address.");
  }
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export async function request(method, path, body) {
  return (await send(method, path, body)).json();
}

export async function fetchPicture(path) {
  return createImageBitmap(await (await send("GET", path)).blob());
}

/** An edit without what only the page needs, such as the regions' names and pictures. */
export function onWire({ regions, ...rest }) {
  const bare = ({ origin, box, strokes, spans, track, anchor, strokesOnly }) => {
    return { origin, box, strokes, spans, track, anchor, strokes_only: strokesOnly };
  };
  return { regions: regions.map(bare), ...rest };
}

// The other end of browser_wire.py. One message is on its way at a time, and a drag's steps merge while it is.
// The page calls itself up to date only once a frame answers the last thing that was done to it.

const LINK_DELAY_MS = 500; // the address follows a drag once it rests
const REST_MS = 150; // and so does the server, if the page can show the intensity by itself
const RETRY_MS = 1000;
const PART_BYTES = 1_500_000;

let messages = null; // the Bokeh model, once the document is laid out
let frame = FIRST_FRAME;
let sent = 0;
let lastOther = 0; // the last message that held more than steps of the intensity
let resting = null; // a timer, while such steps are held back
let lost = false;
let linkTimer = null;
let newEntry = false; // whether the next address is a step that Back undoes
const waiting = [];

const behind = () => waiting.length > 0 || frame.answers !== sent;
const isStep = ([kind]) => kind === "step";
const onlyIntensityIsAhead = () => waiting.every(isStep) && frame.answers >= lastOther;

function showStatus() {
  const [state, text] =
    lost ? ["lost", "Disconnected"]
    : !frame.answers ? ["busy", "Connecting…"]
    : behind() || frame.hasty ? ["busy", "Updating…"]
    : frame.left ? ["busy", `${frame.left} left to solve`]
    : frame.writing ? ["busy", "Writing the file…"]
    : frame.failed ? ["lost", "Incomplete"]
    : ["done", "Up to date"];
  put(byId("status"), "className", state);
  put(byId("status"), "textContent", text);
  const late = waiting.length > 0 || (sent > 1 && behind());
  if (!late) put(byId("view"), "className", "");
  else if (byId("view").className !== "leaving") put(byId("view"), "className", stepsHold() ? "ahead" : "behind");
}

function act(kind, name, value) {
  if (lost) return;
  const last = waiting.at(-1);
  if (["slide", "step"].includes(kind) && last?.[0] === kind && last[1] === name) last[2] = value;
  else waiting.push([kind, name, value]);
  if (kind !== "step") step = null;
  clearTimeout(resting);
  resting = stepsHold() ? setTimeout(() => ((resting = null), flush()), REST_MS) : null;
  if (name === "view" || kind === "open") {
    if (kind !== "open") writeLink();
    const view = name === "view" ? value : new URLSearchParams(value).get("view") ?? "rate";
    if (view !== frame.values.view) byId("view").className = "leaving";
    showView(view);
  }
  newEntry = kind !== "open";
  flush();
}

function flush() {
  if (messages && waiting.length && !resting && (frame.answers ?? 0) === sent) {
    const upload = waiting.findIndex(([kind]) => kind === "upload");
    const actions = waiting.splice(0, upload < 0 ? waiting.length : upload + 1);
    messages.up = JSON.stringify({ number: ++sent, actions });
    if (!actions.every(isStep)) lastOther = sent;
  }
  showStatus();
}

function writeLink() {
  clearTimeout(linkTimer);
  linkTimer = null;
  const search = frame.query === "?" ? "" : frame.query;
  if (search !== location.search) history[newEntry ? "pushState" : "replaceState"](null, "", location.pathname + search);
  newEntry = true;
}

// The plots that still show other settings; see plot_card.py.
function fade(before, now) {
  const { style } = byId("view");
  for (const card of new Set([...before, ...now])) {
    style.setProperty(`--fade-${card}`, now.includes(card) ? "0.15" : "");
    style.setProperty(`--touch-${card}`, now.includes(card) ? "none" : "");
  }
}

function receive() {
  const before = frame;
  frame = JSON.parse(messages.down);
  takeSteps(messages.steps);
  fade(before.stale, frame.stale);
  dropOldUploads(before.uploads, frame.uploads);
  for (const [name, data] of frame.files) {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([Uint8Array.from(atob(data), (c) => c.charCodeAt(0))]));
    link.download = name;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  }
  if (typeof frame.copy === "string") showRecipe(frame.copy);
  if (!behind()) {
    showControls(frame);
    keepFocus();
    if (frame.values.view !== before.values.view) {
      scrollTo(0, 0);
      setTimeout(revealHeadline, 200); // once the new view is laid out
    }
    if (frame.values.view !== before.values.view || !newEntry) writeLink();
    else if (frame.query !== before.query || !linkTimer) {
      clearTimeout(linkTimer);
      linkTimer = setTimeout(() => (behind() ? (linkTimer = null) : writeLink()), LINK_DELAY_MS);
    }
  }
  flush();
}

addEventListener("popstate", () => {
  clearTimeout(linkTimer);
  edited.clear();
  act("open", "", location.search);
});
// A page that the browser kept while the user was elsewhere has lost its session.
addEventListener("pageshow", (event) => event.persisted && location.reload());

// A small upload is kept with this browser tab, so that it outlives a reload and a lost server.
async function upload(input, file) {
  const size = Math.min(file.size, Number(input.dataset.most) + 1);
  const parts = [];
  for (let at = 0; at === 0 || at < size; at += PART_BYTES) {
    const reader = new FileReader();
    reader.readAsDataURL(file.slice(at, Math.min(size, at + PART_BYTES)));
    await new Promise((resolve) => (reader.onloadend = resolve));
    const part = reader.result?.split(",")[1] ?? "";
    parts.push(JSON.stringify({ file: file.name, part, first: at === 0, last: at + PART_BYTES >= size }));
  }
  input.value = ""; // so that the same file can be chosen again
  for (const part of parts) act("upload", input.dataset.upload, part);
  if (!("once" in input.dataset)) keep(input.dataset.upload, parts.length === 1 ? parts[0] : null);
}

function keep(name, part) {
  try {
    sessionStorage.removeItem(`upload:${name}`);
    if (part) sessionStorage.setItem(`upload:${name}`, part);
  } catch {} // storage is full or switched off
}

function kept(name) {
  try {
    return sessionStorage.getItem(`upload:${name}`);
  } catch {}
}

// A file that the page has let go of, or replaced by another, does not come back with a reload.
function dropOldUploads(before, now) {
  for (const name of Object.keys(before)) {
    if (before[name] !== now[name] && JSON.parse(kept(name) ?? "{}").file !== now[name]) keep(name, null);
  }
}

for (const input of all("[data-upload]")) {
  const { upload: name, needs } = input.dataset;
  input.addEventListener("change", () => input.files[0] && upload(input, input.files[0]));
  if (kept(name) && frame.query.includes(needs)) waiting.push(["upload", name, kept(name)]);
}

async function disconnected() {
  if (lost) return;
  if (frame.answers) writeLink();
  lost = true;
  closePopover();
  document.body.classList.add("lost");
  for (const part of all("#sidebar, nav, .toolbar, #view, #recipes")) part.inert = true;
  byId("lost").hidden = false;
  showStatus();
  const script = document.querySelector("script[src*='bokeh']").src;
  const answers = () => fetch(script, { method: "HEAD", cache: "no-store" }).then((r) => r.ok, () => false);
  do await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  while (!(await answers()));
  location.reload();
}

async function connect() {
  while (!window.Bokeh?.documents[0]) await new Promise((resolve) => setTimeout(resolve, 10));
  const session = Bokeh.documents[0];
  session.on_event("connection_lost", disconnected);
  if (!session.is_idle) await new Promise((resolve) => session.idle.connect(resolve));
  messages = session.get_model_by_name("messages");
  messages.properties.down.change.connect(receive);
  waiting.unshift(["hello", "", ""]);
  flush();
}

showControls(frame);
fade([], frame.stale);
connect();

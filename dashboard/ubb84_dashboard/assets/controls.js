// The controls of control_html.py and the buttons of markup.py: what they report, and what they show.

const byId = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];
const inputs = all("input[name], select[name]");
const edited = new Set(); // text that is still being typed, and a slider that is being held

// The nearest element around an event's target, also within Panel's shadow roots.
const around = (event, selector) => event.composedPath().find((node) => node.matches?.(selector));

// Writing to the page makes the browser lay it out again, even if nothing changes.
function put(element, property, value) {
  if (element[property] !== value) element[property] = value;
}

function mark(element, attribute, value) {
  if (element.getAttribute(attribute) === value) return;
  if (value === null) element.removeAttribute(attribute);
  else element.setAttribute(attribute, value);
}

function fill(element, html) {
  if (element.filledWith !== html) element.innerHTML = element.filledWith = html;
}

for (const input of inputs) {
  if (input.type === "range") {
    input.addEventListener("input", () => (input.name === "alpha2" ? slideIntensity(input) : act("slide", input.name, input.value)));
    input.addEventListener("pointerdown", () => edited.add(input));
    for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => edited.delete(input));
    continue;
  }
  const report = () => {
    if (input.type === "text" && !edited.delete(input)) return;
    act("type", input.name, input.type === "checkbox" ? (input.checked ? "on" : "") : input.value);
  };
  if (input.type === "text") {
    input.addEventListener("input", () => edited.add(input));
    input.addEventListener("keydown", (event) => event.key === "Enter" && report());
    input.addEventListener("blur", report);
  } else input.addEventListener("change", report);
}

addEventListener("click", (event) => {
  const button = around(event, "[data-action]");
  if (button) act(button.dataset.action, button.dataset.name, button.dataset.value);
  const tab = around(event, "[data-view]");
  if (tab && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    event.preventDefault();
    act("type", "view", tab.dataset.view);
  }
});

addEventListener("plot-tap", ({ detail }) => act("do", detail.name, detail.value));

// On a narrow screen the open settings cover the lower half, so the headline moves above them.
function revealHeadline() {
  if (byId("drawer").ariaExpanded !== "true" || !byId("drawer").offsetParent) return;
  const roots = [...(window.Bokeh?.index.all_views() ?? [])].map((view) => view.shadow_el);
  const tiles = roots.map((root) => root?.querySelector(".tiles")).find((each) => each?.offsetParent);
  if (tiles) scrollBy(0, tiles.getBoundingClientRect().top - document.querySelector("header").offsetHeight - 8);
}

byId("drawer").addEventListener("click", ({ target }) => {
  target.ariaExpanded = target.ariaExpanded !== "true";
  revealHeadline();
});

byId("skip").addEventListener("click", (event) => {
  event.preventDefault(); // a fragment in the address would be a step for Back
  byId("results").focus();
});

// The server replaces a view's buttons as it redraws. The keyboard's place passes to the new one.
let pressed = null;
addEventListener("click", (event) => {
  const button = around(event, "button[data-action]");
  pressed = button && { root: button.getRootNode(), ...button.dataset };
});

function keepFocus() {
  if (!pressed || document.activeElement !== document.body) return;
  const kin = [...pressed.root.querySelectorAll(`[data-name="${pressed.name}"]`)];
  (kin.find((button) => button.dataset.value === pressed.value) ?? kin[0])?.focus({ preventScroll: true });
}
addEventListener("pointerdown", () => (pressed = null));

function showView(view) {
  for (const tab of all("[data-view]")) {
    mark(tab, "aria-current", tab.dataset.view === view ? "page" : null);
    if (tab.dataset.view === view) put(document, "title", `${tab.textContent} · ubb84`);
  }
  for (const bar of all("[data-toolbar]")) put(bar, "hidden", bar.dataset.toolbar !== view);
}

// A preset's text goes with its values. Its room stays while the pointer is here, so that no slider moves.
byId("sidebar").addEventListener("pointerdown", ({ target }) => {
  byId("source").style.minHeight = target.closest('[data-control="preset"]') ? "" : `${byId("source").getBoundingClientRect().height}px`;
});
byId("sidebar").addEventListener("mouseleave", ({ buttons }) => buttons || (byId("source").style.minHeight = ""));

function showWhyIdle() {
  const inSight = all("#sidebar :disabled").filter((input) => !input.closest("details:not([open]), [hidden]"));
  const reasons = new Set(inSight.map((input) => input.title));
  put(byId("idle"), "textContent", [...reasons].join(" "));
  put(byId("idle"), "hidden", !reasons.size);
}
addEventListener("toggle", showWhyIdle, true);

function showControls({ values, positions, errors, idle, unused, given, hints, uploads, source, messages, query, failed }) {
  for (const part of all("[data-control]")) put(part, "hidden", unused.includes(part.dataset.control));
  for (const section of all("#sidebar details")) put(section, "hidden", !section.querySelector(":scope > .control:not([hidden])"));
  document.body.classList.toggle("bare", !document.querySelector("#sidebar .control:not([hidden])"));
  for (const line of all("[data-hint]")) {
    put(line, "textContent", hints[line.dataset.hint] ?? "");
    put(line, "hidden", !line.textContent);
  }
  for (const name of all("[data-file]")) put(name, "textContent", uploads[name.dataset.file] ?? "");
  for (const input of inputs) {
    const { name, type } = input;
    put(input, "disabled", name in idle);
    mark(input, "title", idle[name] ?? null);
    if (type === "range") mark(input, "aria-valuetext", values[name] || null);
    if (type === "text") mark(input, "aria-invalid", name in errors ? "true" : null);
    mark(input, "data-given", given.includes(name) ? "" : null);
    if (edited.has(input)) continue;
    if (type === "radio") put(input, "checked", input.value === values[name]);
    else if (type === "checkbox") put(input, "checked", Boolean(values[name]));
    else if (type === "range") put(input, "valueAsNumber", positions[name]);
    else put(input, "value", values[name]);
    if (type === "text") put(input, "size", Math.max(1, (input.value || input.placeholder).length)); // it grows
  }
  for (const line of all("[data-error]")) {
    fill(line, errors[line.dataset.error] ?? "");
    put(line, "hidden", !line.filledWith);
  }
  put(byId("source"), "textContent", source);
  showWhyIdle();
  fill(byId("messages"), messages);
  put(byId("recipes"), "hidden", failed);

  const dark = values.theme === "dark";
  mark(document.documentElement, "data-theme", values.theme);
  mark(byId("theme"), "data-value", dark ? "default" : "dark");
  put(byId("theme"), "textContent", dark ? "Light theme" : "Dark theme");
  mark(byId("manual"), "href", `?manual=tour${dark ? "&theme=dark" : ""}`);
  for (const tab of all("[data-view]")) { // for a new browser tab
    const link = new URLSearchParams(query);
    link.set("view", tab.dataset.view);
    mark(tab, "href", `?${link}`);
  }
  showView(values.view);
}

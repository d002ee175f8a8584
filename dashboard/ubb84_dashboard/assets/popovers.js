// Explanations, the download menu and a view's code. Each opens under its button, by pointer or by keyboard.

let opened = null;

function closePopover() {
  if (!opened) return;
  const { button, popover } = opened;
  opened = null;
  if (popover.contains(document.activeElement)) button.focus();
  button.ariaExpanded = false;
  popover.hidePopover();
}

function place() {
  const { button, popover } = opened;
  const box = button.getBoundingClientRect();
  popover.style.left = "0";
  const { offsetWidth: width, offsetHeight: height } = popover;
  const right = document.documentElement.clientWidth - width - 8;
  const top = box.bottom + height + 12 < innerHeight ? box.bottom + 6 : box.top - height - 6;
  popover.style.left = `${Math.max(8, Math.min(box.left - 12, right))}px`;
  popover.style.top = `${Math.max(8, top)}px`;
}

function openPopover(button, popover) {
  opened = { button, popover, top: button.getBoundingClientRect().top };
  button.ariaExpanded = true;
  popover.showPopover();
  if (button.dataset.help) popover.innerHTML = button.dataset.help;
  if (button.dataset.labels) byId("labels").replaceChildren(...JSON.parse(button.dataset.labels).map(labelField));
  if (button.dataset.recipe) {
    popover.querySelector("p").textContent = "One moment…";
    popover.querySelector("textarea").value = "";
    act("recipe", button.dataset.recipe, "");
  }
  place();
  popover.querySelector("button, textarea")?.focus();
}
byId("export").addEventListener("toggle", ({ target }) => opened && target.matches("details") && place(), true);

// A label that was edited stays so, for every plot that has it.
const labels = new Map();

function labelField(label) {
  const field = Object.assign(document.createElement("input"), { type: "text", maxLength: 100 });
  Object.assign(field, { ariaLabel: `In place of: ${label}`, value: labels.get(label) ?? label });
  field.addEventListener("input", () => labels.set(label, field.value));
  return field;
}

async function showRecipe(text) {
  const [status, code] = byId("recipe").children;
  code.value = text;
  try {
    if (text) await navigator.clipboard.writeText(text);
    status.textContent = text ? "Copied." : "This view shows nothing to reproduce yet.";
  } catch { // a page that is not on localhost or https has no clipboard
    code.select();
    status.textContent = "It is selected: copy it with your keyboard.";
  }
}

addEventListener("click", (event) => {
  const kind = around(event, "[data-kind]")?.dataset.kind;
  if (kind) {
    const options = Object.fromEntries(all("[data-option]").map((box) => [box.dataset.option, box.checked]));
    act("export", opened.button.dataset.export, JSON.stringify({ kind, labels: Object.fromEntries(labels), ...options }));
  } else if (around(event, "[popover]")) return;
  const button = around(event, "[data-help], [data-export], [data-recipe]");
  const again = button === opened?.button;
  closePopover();
  if (button && !again) openPopover(button, byId(["help", "export", "recipe"].find((name) => name in button.dataset)));
});
addEventListener("keydown", (event) => event.key === "Escape" && closePopover());
addEventListener("focusin", (event) => {
  if (!event.composedPath().some((node) => node === opened?.button || node === opened?.popover)) closePopover();
});
addEventListener("scroll", () => {
  if (opened && opened.button.getBoundingClientRect().top !== opened.top) closePopover();
}, true);

// Explanations and the download menu. Each opens under its button, by pointer or by keyboard.

let opened = null;

function closePopover() {
  if (!opened) return;
  const { button, popover } = opened;
  opened = null;
  if (popover.contains(document.activeElement)) button.focus();
  button.ariaExpanded = false;
  popover.hidePopover();
}

function openPopover(button, popover) {
  const box = button.getBoundingClientRect();
  opened = { button, popover, top: box.top };
  button.ariaExpanded = true;
  popover.showPopover();
  if (button.dataset.help) popover.innerHTML = button.dataset.help;
  popover.style.left = "0";
  const { offsetWidth: width, offsetHeight: height } = popover;
  const right = document.documentElement.clientWidth - width - 8;
  popover.style.left = `${Math.max(8, Math.min(box.left - 12, right))}px`;
  popover.style.top = `${box.bottom + height + 12 < innerHeight ? box.bottom + 6 : box.top - height - 6}px`;
  popover.querySelector("button")?.focus();
}

addEventListener("click", (event) => {
  const kind = around(event, "[data-kind]")?.dataset.kind;
  if (kind) {
    const options = all("[data-option]").map((box) => [box.dataset.option, box.checked]);
    act("export", opened.button.dataset.export, JSON.stringify({ kind, ...Object.fromEntries(options) }));
  } else if (around(event, "[popover]")) return;
  const button = around(event, "[data-help], [data-export]");
  const again = button === opened?.button;
  closePopover();
  if (button && !again) openPopover(button, byId(button.dataset.help ? "help" : "export"));
});
addEventListener("keydown", (event) => event.key === "Escape" && closePopover());
addEventListener("focusin", (event) => {
  if (!event.composedPath().some((node) => node === opened?.button || node === opened?.popover)) closePopover();
});
addEventListener("scroll", () => {
  if (opened && opened.button.getBoundingClientRect().top !== opened.top) closePopover();
}, true);

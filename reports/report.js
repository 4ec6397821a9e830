// @ts-check

const tip = /** @type {HTMLElement} */ (document.getElementById("tip"));

/**
 * Shows the value of the mark under the pointer at once, and also on a touch screen.
 * @param {PointerEvent} event
 */
function showValue(event) {
  const title = event.target instanceof SVGElement ? event.target.querySelector(":scope > title") : null;
  tip.hidden = !title;
  tip.textContent = title ? title.textContent : "";
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 8))}px`;
  tip.style.top = `${event.clientY - tip.offsetHeight - 10}px`;
}

/**
 * Downloads a chart, or the data that it carries.
 * @param {HTMLButtonElement} button
 */
function save(button) {
  const figure = /** @type {HTMLElement} */ (button.closest("figure"));
  const svg = /** @type {SVGElement} */ (figure.querySelector("svg"));
  const kind = button.dataset.save;
  const text = kind === "svg" ? new XMLSerializer().serializeToString(svg) : svg.querySelector("metadata")?.textContent;
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text ?? ""], { type: kind === "svg" ? "image/svg+xml" : "text/csv" }));
  link.download = `${figure.dataset.name?.toLowerCase().replace(/[^a-z0-9]+/g, "-")}.${kind}`;
  link.click();
}

addEventListener("pointerover", showValue);
addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details")) details.open = true;
});
for (const button of document.querySelectorAll("button")) button.addEventListener("click", () => save(button));

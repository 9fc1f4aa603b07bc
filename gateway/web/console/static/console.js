// Comfort only: each page works without it.
"use strict";

const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const main = () => document.querySelector("main");
// Countdowns run from the server's clock, as the workstation's may be wrong.
let shownAt = Date.now();

const [LEFT, PAST, DAYS, HOURS, MINUTES, SECONDS] = document.body.dataset.times.split(";");

function span(seconds) {
  const [text, length] = [[DAYS, 86400], [HOURS, 3600], [MINUTES, 60]].find(([, each]) => seconds >= 2 * each) ?? [SECONDS, 1];
  return text.replace("{n}", Math.floor(seconds / length));
}

function tick() {
  for (const element of all("[data-left]")) {
    const left = Number(element.dataset.left) - Math.floor((Date.now() - shownAt) / 1000);
    element.textContent = (left < 0 ? PAST : LEFT).replace("{span}", span(Math.abs(left)));
    element.classList.toggle("late", left < 0);
    element.classList.toggle("soon", left >= 0 && left < 3600);
  }
}

// How many rows a form is about to act on.
function chosen(form) {
  const scope = form.elements.scope;
  return scope?.value === "all" ? Number(scope.dataset.total) : new FormData(form).getAll("id").length;
}

function replaceMain(html) {
  const focused = all("a, button", main()).indexOf(document.activeElement);
  main().replaceWith(new DOMParser().parseFromString(html, "text/html").querySelector("main"));
  all("a, button", main())[focused]?.focus({ preventScroll: true });
  shownAt = Date.now();
}

async function refresh() {
  if (document.hidden || String(getSelection())) return;
  try {
    const response = await fetch(location.pathname, { signal: AbortSignal.timeout(9000) });
    if (response.redirected) return location.reload();
    if (!response.ok) throw new Error(response.statusText);
    replaceMain(await response.text());
  } catch {
    document.getElementById("stale").hidden = false;
  }
}

function moveBy(step) {
  const rows = all("[data-row]");
  const row = document.activeElement.closest("tr, .item, li");
  const at = rows.findIndex((link) => row?.contains(link));
  rows[at < 0 ? 0 : at + step]?.focus();
}

const KEYS = {
  "/": () => { document.getElementById("search")?.focus(); document.getElementById("search")?.select(); },
  j: () => moveBy(1),
  k: () => moveBy(-1),
  x: () => document.activeElement.closest("tr")?.querySelector("[name=id]")?.click(),
};

document.addEventListener("keydown", (event) => {
  const typing = event.target.matches("input:not([type=checkbox]), select, textarea");
  if (event.key === "Enter" && event.target.dataset.enter) {
    event.preventDefault();
    event.target.form.querySelector(`[formaction="${event.target.dataset.enter}"]`).click();
  }
  if (typing && event.key === "Escape") event.target.blur();
  if (typing || event.ctrlKey || event.metaKey || event.altKey || !KEYS[event.key]) return;
  event.preventDefault();
  KEYS[event.key]();
});

document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-all]")) for (const box of all("[name=id]", target.closest("table"))) box.checked = target.checked;
  for (const each of all("[data-chosen]")) each.textContent = `: ${chosen(each.closest("form"))}`;
});

document.addEventListener("submit", (event) => {
  const forms = event.submitter?.dataset.confirm?.split("|");
  if (!forms) return;
  // A question with a blank is about the chosen rows. With none chosen, the server says so.
  const count = forms[0].includes("{n}") ? chosen(event.target) : 1;
  const question = forms.at(count === 1 ? 0 : -1).replace("{n}", count.toLocaleString(document.documentElement.lang));
  if (count && !confirm(question)) event.preventDefault();
});

for (const button of all("[data-back]")) {
  button.hidden = history.length < 2;
  button.addEventListener("click", () => history.back());
}

// On a telephone the menu is one line, which scrolls.
for (const link of all("nav [aria-current]")) link.parentElement.scrollLeft = link.offsetLeft - 60;

setInterval(tick, 1000);
if (main().dataset.refresh) {
  setInterval(refresh, main().dataset.refresh * 1000);
  document.addEventListener("visibilitychange", refresh);
}

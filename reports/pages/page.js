"use strict";
const [filters, text, level, wantedStatus, shown] = ["filters", "text", "level", "status", "shown"].map((id) =>
  document.getElementById(id),
);
const rules = [...document.querySelectorAll("[data-level]")].map((element) => {
  // Whole requests and responses would match almost any word.
  const copy = element.cloneNode(true);
  for (const proof of copy.querySelectorAll(".proof")) proof.remove();
  return { element, words: copy.textContent.toLowerCase() };
});

function applyFilters() {
  const terms = text.value.toLowerCase().split(/\s+/).filter(Boolean);
  for (const { element, words } of rules) {
    element.hidden = !(
      terms.every((term) => words.includes(term)) &&
      ["", element.dataset.level].includes(level.value) &&
      ["", ...element.dataset.status.split(" ")].includes(wantedStatus.value)
    );
  }
  const isFiltered = Boolean(terms.length || level.value || wantedStatus.value);
  for (const group of document.querySelectorAll("[data-group]")) {
    group.hidden = !group.querySelector("[data-level]:not([hidden])");
    if (group.matches("details")) group.open = isFiltered;
  }
  shown.value = `${rules.filter(({ element }) => !element.hidden).length} of ${rules.length} rules`;
}

function reveal(hash) {
  const target = hash && document.getElementById(hash.slice(1));
  if (!target) return;
  if (target.closest("[hidden]")) {
    text.value = level.value = wantedStatus.value = "";
    applyFilters();
  }
  for (let part = target.closest("details"); part; part = part.parentElement.closest("details")) part.open = true;
  target.scrollIntoView();
}

async function copyCurl(button) {
  const line = button.previousElementSibling;
  getSelection().selectAllChildren(line);
  try {
    await navigator.clipboard.writeText(line.textContent);
    button.textContent = "Copied";
  } catch {
    button.textContent = "Selected: copy it from there";
  }
}

function showOffendingRow(details) {
  for (const box of details.querySelectorAll(".sides")) {
    const row = box.querySelector(".offending");
    if (row) box.scrollTop = row.offsetTop - box.clientHeight / 3;
  }
}

addEventListener("toggle", ({ target }) => showOffendingRow(target), true);
for (const control of [filters, ...document.querySelectorAll(".copy")]) control.hidden = false;
filters.addEventListener("input", applyFilters);
addEventListener("hashchange", () => reveal(location.hash));
addEventListener("click", ({ target }) => {
  if (target.matches(".copy")) copyCurl(target);
  // A link to the place that the address already names fires no hashchange.
  else if (target.closest("a")?.hash === location.hash) reveal(location.hash);
});
applyFilters();
reveal(location.hash);

"use strict";
const [filters, text, level, wantedStatus, shown] = ["filters", "text", "level", "status", "shown"].map((id) =>
  document.getElementById(id),
);
const rules = [...document.querySelectorAll("[data-level]")].map((element) => {
  // Whole requests and responses would match almost any word.
  const clone = element.cloneNode(true);
  for (const proof of clone.querySelectorAll(".proof")) proof.remove();
  return { element, words: clone.textContent.toLowerCase() };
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

const addressed = () => document.getElementById(location.hash.slice(1));

function reveal() {
  const target = addressed();
  if (!target) return;
  if (target.closest("[hidden]")) {
    text.value = level.value = wantedStatus.value = "";
    applyFilters();
  }
  for (let part = target.closest("details"); part; part = part.parentElement.closest("details")) part.open = true;
  (target.closest("tr") ?? target).scrollIntoView();
  // On a small screen the evidence matters more than the heading above it.
  if (target.matches("details")) target.querySelector(":is(li, tr).offending")?.scrollIntoView({ block: "nearest" });
}

async function copy(button) {
  const source = button.parentElement.querySelector("pre");
  const label = (button.dataset.label ??= button.textContent);
  try {
    await navigator.clipboard.writeText(source.textContent);
    button.textContent = "Copied";
  } catch {
    source.closest("details").open = true;
    getSelection().selectAllChildren(source);
    button.textContent = "Selected";
  }
  setTimeout(() => (button.textContent = label), 3000);
}

// Long names make the bar taller than the style sheet can know.
function measureBars() {
  const sticky = bars.filter((bar) => getComputedStyle(bar).position === "sticky");
  const height = Math.max(0, ...sticky.map((bar) => bar.offsetHeight));
  document.documentElement.style.setProperty("--bar", `${height + 8}px`);
}

const bars = [filters, ...document.querySelectorAll(".matrix thead")];
for (const control of [filters, ...document.querySelectorAll(".copy")]) control.hidden = false;
measureBars();
addEventListener("resize", measureBars);
filters.addEventListener("input", () => {
  applyFilters();
  // Or coming back to this address would undo the filter.
  if (addressed()?.closest("[hidden]")) history.replaceState(null, "", "#rules");
});
addEventListener("hashchange", reveal);
addEventListener("click", ({ target }) => {
  if (target.matches(".copy")) copy(target);
  // A link to the place that the address already names fires no hashchange.
  else if (target.closest("a")?.hash === location.hash) reveal();
});
// After Back or a reload, the browser puts back the controls and its old scroll position once the page has loaded.
addEventListener("pageshow", ({ persisted }) => {
  if (persisted) return;
  applyFilters();
  reveal();
  requestAnimationFrame(reveal);
});

"use strict";
// Sorting the tables, and saying when a table is cut off.

const MISSING = "n/a";

// Sort by the heading's column, or reverse the order if the table is sorted by it already.
// Missing values come last in both directions.
function sortTable(heading) {
  const wasAscending = heading.getAttribute("aria-sort") === "ascending";
  for (const other of heading.parentElement.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", wasAscending ? "descending" : "ascending");

  const body = heading.closest("table").tBodies[0];
  const entries = [...body.rows].map((row) => ({ row, text: row.cells[heading.cellIndex].textContent }));
  const missing = entries.filter(({ text }) => text === MISSING);
  const present = entries.filter(({ text }) => text !== MISSING);
  const compareNumbers = (first, second) => Number(first) - Number(second);
  const compareTexts = new Intl.Collator("en", { numeric: true }).compare;
  const compare = present.every(({ text }) => !isNaN(text)) ? compareNumbers : compareTexts;
  const sign = wasAscending ? -1 : 1;
  present.sort((first, second) => sign * compare(first.text, second.text));
  body.append(...[...present, ...missing].map(({ row }) => row));
}

// Some systems hide scroll bars, so a line below the table says when there is more to see.
function updateScrollHint(box) {
  const table = box.firstElementChild;
  const directions = [];
  if (box.scrollHeight > box.clientHeight + 1) {
    directions.push(`down for all ${table.tBodies[0].rows.length} rows`);
  }
  if (box.scrollWidth > box.clientWidth + 1) {
    directions.push(`right for all ${table.rows[0].cells.length} columns`);
  }
  box.nextElementSibling.textContent = directions.length ? `Scroll ${directions.join(", and ")}.` : "";
}

for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => sortTable(heading));
}
const resizeObserver = new ResizeObserver((changes) => {
  for (const change of changes) updateScrollHint(change.target);
});
for (const box of document.querySelectorAll(".scroll")) resizeObserver.observe(box);

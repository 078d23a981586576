"use strict";
// A click on a column's head sorts by it, and a second reverses that. Missing values stay last.
for (const head of document.querySelectorAll("th")) {
  head.addEventListener("click", () => {
    const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of head.parentElement.children) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const body = head.closest("table").tBodies[0];
    const rows = [...body.rows].map((row) => [row.cells[head.cellIndex].textContent, row]);
    const numeric = rows.every(([text]) => text === "n/a" || !isNaN(text));
    const compare = numeric ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
    rows.sort(([a], [b]) =>
      a === "n/a" || b === "n/a" ? (a === "n/a") - (b === "n/a") : sign * compare(a, b));
    body.append(...rows.map(([, row]) => row));
  });
}
// Some systems hide scroll bars, so a table that is cut off says so.
const sizes = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    const table = target.firstElementChild, more = [];
    if (target.scrollHeight > target.clientHeight + 1) more.push(`down for all ${table.tBodies[0].rows.length} rows`);
    if (target.scrollWidth > target.clientWidth + 1) more.push(`right for all ${table.rows[0].cells.length} columns`);
    target.nextElementSibling.textContent = more.length ? `Scroll ${more.join(", and ")}.` : "";
  }
});
for (const box of document.querySelectorAll(".scroll")) sizes.observe(box);

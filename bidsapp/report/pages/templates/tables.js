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

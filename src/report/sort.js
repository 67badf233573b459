// Sorts a table by the heading that is clicked; a second click reverses it. Empty cells stay last.
for (const heading of document.querySelectorAll(".sortable th")) {
  heading.addEventListener("click", () => {
    const body = heading.closest("table").tBodies[0];
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const keyed = Array.from(body.rows, (row) => [Number(row.cells[heading.cellIndex].dataset.v), row]);
    keyed.sort(([a], [b]) => isNaN(a) - isNaN(b) || sign * (a - b) || 0);
    body.replaceChildren();
    for (const [, row] of keyed) body.append(row);
  });
}

// Fits the page to its width, on a screen or on paper. What draws itself adds a function to FITTERS.
const FITTERS = [];
const fitPage = () => FITTERS.forEach((fit) => fit());

// A heading row is repeated on each sheet, and labels the cells where a table is stacked.
function prepareTable(table) {
  const first = table.rows[0];
  const headings = first && !first.querySelector("td") ? [...first.cells] : [];
  const labels = headings.map(({ textContent }) => textContent.trim());
  if (headings.length) table.createTHead().append(first);
  for (const cell of table.querySelectorAll("td")) {
    const column = [...cell.parentNode.cells].slice(0, cell.cellIndex).reduce((count, { colSpan }) => count + colSpan, 0);
    const text = cell.textContent.trim().replace(/\s+/g, " ");
    if (cell.colSpan === 1) cell.dataset.label = labels[column] ?? "";
    cell.classList.toggle("prose", text.length > 28);
    cell.classList.toggle("blank", !text);
    cell.classList.toggle("whole", /^[-+−]?\d\S{0,15}( \S{1,5})?$/.test(text));
    if (text.includes("e-")) keepExponents(cell);
  }
}

// A browser would break 2e-05 at its minus sign.
function keepExponents(cell) {
  const walker = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT);
  const texts = [];
  while (walker.nextNode()) texts.push(walker.currentNode);
  const whole = (textContent) => Object.assign(document.createElement("span"), { className: "number", textContent });
  for (const text of texts) text.replaceWith(...text.data.split(/(\de-\d+)/).map((part, k) => (k % 2 ? whole(part) : part)));
}

// A table that is too wide gives each row a few lines, so that no column is out of sight.
function fitTables() {
  const tables = [...document.querySelectorAll("table")];
  for (const table of tables) table.classList.remove("stacked");
  const room = (parent) => parent.clientWidth - 2 * parseFloat(getComputedStyle(parent).paddingLeft);
  for (const table of tables.filter((each) => each.offsetWidth > room(each.parentNode) + 1)) table.classList.add("stacked");
}

// No script runs once a page is laid out for printing, so it takes the paper's width just before.
function setOnPaper(onPaper) {
  if (document.documentElement.classList.contains("paper") === onPaper) return;
  document.documentElement.classList.toggle("paper", onPaper);
  for (const details of document.querySelectorAll("details")) {
    if (onPaper) details.dataset.wasOpen = details.open;
    details.open = onPaper || details.dataset.wasOpen === "true";
  }
  fitPage();
}

document.querySelectorAll("table").forEach(prepareTable);
document.documentElement.style.setProperty("--title", `"${CSS.escape(document.title.slice(0, 90))}"`);
FITTERS.push(fitTables);
fitTables();
addEventListener("resize", fitPage);
addEventListener("load", fitPage);
document.addEventListener("toggle", fitTables, true);
addEventListener("beforeprint", () => setOnPaper(true));
addEventListener("afterprint", () => setOnPaper(false));
matchMedia("print").addEventListener("change", ({ matches }) => setOnPaper(matches));

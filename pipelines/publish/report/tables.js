// Tables. A cell is a value, or {value, extra, mark, shade, hint, kind, signed}; a row's first may have `href`.

const MARKS = {
  high: ["▲", "above the norm, beyond sampling noise"],
  low: ["▼", "below the norm, beyond sampling noise"],
  up: ["▲", "up, beyond sampling noise"],
  down: ["▼", "down, beyond sampling noise"],
};

const asCell = (cell) => (known(cell) && typeof cell === "object" ? cell : { value: cell });
const decimalsOf = (text) => /\.(\d+)$/.exec(text)?.[1].length ?? 0;

/** {columns: [{heading, group, kind, name, hint, names}], rows: [{cells, role}], title}. The first column names the row. */
function drawTable({ columns, rows, title, style }) {
  const texts = rows.map((row) =>
    row.cells.map(asCell).map((c, j) => (c.signed ? signed : figure)(c.value, c.kind ?? columns[j].kind, c.extra)),
  );
  const decimals = columns.map((_, j) => largest([0, ...texts.map((row) => decimalsOf(row[j]))]));
  const opens = (j) => j > 0 && (columns[j].group || "") !== (columns[j - 1].group || "");
  const look = (j) =>
    classes(columns[j].kind === "text" && "text", columns[j].heading === "T" && "theoretical", opens(j) && "opens");

  const drawCell = (cell, i, j) => {
    const text = texts[i][j];
    if (j === 0) {
      const name = html("bdi", {}, cell.href ? html("a", { href: cell.href }, text) : text);
      return html("th", { scope: "row", class: "text" }, name);
    }
    if (columns[j].kind === "text") return html("td", { class: look(j) }, columns[j].names ? text : prose(text));
    // Unseen digits after the number line the column up on its decimal point.
    const missing = decimals[j] - decimalsOf(text);
    const pad = text && missing ? (decimalsOf(text) ? "" : ".") + "0".repeat(missing) : null;
    const [sign, meaning] = MARKS[cell.mark] ?? [];
    return html(
      "td",
      { class: classes(look(j), cell.shade), title: cell.hint, "data-column": columns[j].name },
      html("span", { class: "number", "data-pad": pad }, text),
      sign && html("span", { class: "mark", role: "img", "aria-label": meaning }, sign),
    );
  };
  const drawRow = ({ role, cells }, i) => html("tr", { class: role }, cells.map((c, j) => drawCell(asCell(c), i, j)));
  const table = html("table", { class: style }, drawHead(columns, look), html("tbody", {}, rows.map(drawRow)));
  return html("div", { class: "scroll", tabindex: 0, role: "region", "aria-label": title }, table);
}

function drawHead(columns, look) {
  const grouped = columns.some((column) => column.group);
  const upper = [];
  const lower = [];
  columns.forEach(({ heading, group, hint }, j) => {
    const attributes = { scope: "col", class: j ? look(j) : "text corner", rowspan: grouped && !group ? 2 : null };
    (group ? lower : upper).push(html("th", attributes, html("bdi", { title: hint }, heading)));
    if (!group) return;
    if (group === columns[j - 1]?.group) upper.at(-1).colSpan += 1;
    else upper.push(html("th", { scope: "colgroup", class: "group" }, html("span", {}, group)));
  });
  return html("thead", {}, html("tr", {}, upper), grouped && html("tr", {}, lower));
}

/** A heat map: a table whose cells darken with their values. */
function drawHeat({ title, unit, across, down, columns, rows }) {
  const most = unit === "percent" ? 1 : largest(rows.flatMap((row) => row.values.filter(known)));
  // Counts of customers span orders of magnitude.
  const part = (value) => (unit === "count" ? Math.log1p(value) / Math.log1p(most) : value / most) || 0;
  const cell = (value) => ({ value, shade: known(value) && `heat${Math.min(5, Math.floor(6 * part(value)))}` });
  return drawTable({
    title,
    style: "heat",
    columns: [{ heading: down, kind: "text" }, ...columns.map((heading) => ({ heading, group: across, kind: unit }))],
    rows: rows.map((row) => ({ cells: [row.label, ...row.values.map(cell)] })),
  });
}

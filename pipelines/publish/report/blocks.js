// A block is a titled table or chart, described by plain data. Every block has `kind` and `title`, and may have
// `note`, `terms` ([label, meaning] pairs), `wide` (by default, tables only) and `folded` (for a table). By kind:
//   table     columns, rows (see tables.js)
//   heat      unit, across, down, columns, rows: [{label, values}]
//   lines     x: {name, title, values, dates}, unit, observed, theoretical, lower, upper, fitted, holdout
//   bars      x: {name, labels}, unit, observed, theoretical
//   jeopardy  brands: [{name, seen, norm, flag}], where seen and norm are [penetration, frequency]
//   choice    label, options: [{label, block}], of which one is shown at a time
// Another script adds a kind to TABLES, as (block) => element, or to CHARTS, as (block, width) => svg. A chart may
// also add to LEGENDS, as (block) => [label, shape] pairs.

const TABLES = { table: drawTable, heat: drawHeat };
const CHARTS = { lines: drawLines, bars: drawBars, jeopardy: drawJeopardy };
const LEGENDS = { lines: seriesKeys, bars: seriesKeys, jeopardy: jeopardyKeys };
const PAGES = { dirichlet: drawCategory }; // by model: (page, shared) => a category's page
const PAPER = { half: 345, wide: 710, type: 0.72 }; // a printed block's width in pixels, and its type against the screen's

const painters = new WeakMap();

const drawBlocks = (blocks) => html("div", { class: "blocks" }, blocks.filter(Boolean).map((each) => drawBlock(each)));
const drawTerm = ([label, meaning]) => html("li", {}, html("b", {}, label), " ", meaning);

function drawBlock(block, control) {
  return guarded(`“${block.title}”`, () => {
    if (block.kind === "choice") return drawChoice(block);
    const chart = block.kind in CHARTS;
    const content = [
      block.note && html("p", { class: "note" }, prose(block.note)),
      control,
      chart ? [drawLegend(block), drawPlot(block), block.x && drawNumbers(block)] : TABLES[block.kind](block),
      block.terms?.length > 0 && html("ul", { class: "terms" }, block.terms.map(drawTerm)),
    ];
    const narrow = block.kind === "heat" && block.columns.join("").length < 24 && block.unit !== "count";
    const half = narrow || !(block.wide ?? !chart);
    const attributes = { class: classes("block", !half && "wide"), "data-title": block.title };
    return block.folded
      ? html("details", attributes, html("summary", {}, block.title), content)
      : html("section", attributes, html("h3", {}, block.title), content);
  });
}

function drawChoice({ label, options }) {
  const control = chooser(label, options.map((option) => option.label), 0, (i) => {
    const next = drawBlock(options[i].block, control);
    shown.replaceWith(next);
    shown = next;
    paintCharts();
    control.querySelector("select").focus();
  });
  let shown = drawBlock(options[0].block, control);
  return shown;
}

/** A place for a chart, which `paintCharts` fills once its width is known. */
function drawPlot(block) {
  const plot = html("div", { class: "plot" });
  let painted;
  painters.set(plot, (printing) => {
    const width = printing ? PAPER[block.wide ? "wide" : "half"] : plot.clientWidth;
    if (!width || width === painted) return;
    painted = width;
    plot.replaceChildren(guarded(`“${block.title}”`, () => CHARTS[block.kind](block, width)));
  });
  return plot;
}

function paintCharts(printing = false) {
  for (const plot of document.querySelectorAll(".plot")) painters.get(plot)(printing);
}

/** Sets how far each table must shrink on paper, which cannot scroll. */
function fitTables() {
  for (const table of document.querySelectorAll(".block table")) {
    const room = PAPER[table.closest(".block").matches(".wide") ? "wide" : "half"];
    table.style.setProperty("--fit", Math.min(1, room / (PAPER.type * table.offsetWidth)));
  }
}

function drawLegend(block) {
  const key = ([label, shape]) =>
    html("span", {}, svg("svg", { viewBox: "0 0 22 12", "aria-hidden": "true" }, shape), label);
  return html("p", { class: "legend" }, (LEGENDS[block.kind]?.(block) ?? []).filter(Boolean).map(key));
}

/** A chart's numbers, drawn when they are asked for. */
function drawNumbers(block) {
  const details = html("details", { class: "numbers" }, html("summary", {}, "Numbers"));
  const headings = { observed: "O", theoretical: "T", lower: "90% from", upper: "90% to" };
  const sides = Object.keys(headings).filter((side) => block[side]?.some(known));
  const suffix = block.unit === "percent" ? ", %" : "";
  const extra = block.unit === "percent" && largest(sides.flatMap((side) => block[side].filter(known))) < 0.02 ? 1 : 0;
  const series = [
    [{ heading: block.x.name, kind: "text" }, block.x.labels ?? block.x.values],
    ...(block.x.dates ? [[{ heading: "Starts", kind: "text" }, block.x.dates]] : []),
    ...sides.map((side) => [{ heading: headings[side] + suffix, kind: block.unit, name: side }, block[side]]),
  ];
  const row = (_, i) => ({ cells: series.map(([, values]) => ({ value: values[i], extra })) });
  const columns = series.map(([column]) => column);
  const table = () => drawTable({ title: block.title, columns, rows: series[0][1].map(row) });
  details.addEventListener("toggle", () => details.append(guarded("The table", table)), { once: true });
  return details;
}

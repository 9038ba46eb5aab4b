// A block is a titled table or chart, described by plain data. Every block has `kind` and `title`, and may have
// `note`, `terms` ([label, meaning] pairs), `wide` (by default, tables only) and `folded` (for a table). By kind:
//   table     columns, rows (see tables.js)
//   heat      unit, across, down, columns, rows: [{label, values}]
//   lines     x: {name, title, values, dates}, unit, observed, theoretical, lower, upper, fitted, holdout
//   bars      x: {name, labels}, unit, observed, theoretical
//   jeopardy  brands: [{name, seen, norm, flag}], where seen and norm are [penetration, frequency]
//   choice    label, options: [{label, block}], of which one is shown at a time

const TABLES = { table: drawTable, heat: drawHeat };
const CHARTS = { lines: drawLines, bars: drawBars, jeopardy: drawJeopardy };
const PAPER = { half: 345, wide: 710, type: 0.72 }; // a printed block's width in pixels, and its type against the screen's

const painters = new WeakMap();

const drawBlocks = (blocks) =>
  html(
    "div",
    { class: "blocks" },
    blocks.filter(Boolean).map((block) => drawBlock(block)),
  );

function drawBlock(block, control) {
  return guarded(`“${block.title}”`, () => {
    if (block.kind === "choice") return drawChoice(block);
    const chart = block.kind in CHARTS;
    const content = [
      block.note && html("p", { class: "note" }, prose(block.note)),
      control,
      chart ? [drawLegend(block), drawPlot(block), block.x && drawNumbers(block)] : TABLES[block.kind](block),
      block.terms?.length > 0 &&
        html(
          "ul",
          { class: "terms" },
          block.terms.map(([label, meaning]) => html("li", {}, html("b", {}, label), " ", meaning)),
        ),
    ];
    const half = block.kind === "heat" ? block.columns.join("").length < 24 && block.unit !== "count" : !(block.wide ?? !chart);
    const attributes = { class: classes("block", !half && "wide"), "data-title": block.title };
    return block.folded
      ? html("details", attributes, html("summary", {}, block.title), content)
      : html("section", attributes, html("h3", {}, block.title), content);
  });
}

function drawChoice({ label, options }) {
  const select = html(
    "select",
    {},
    options.map((option) => html("option", {}, option.label)),
  );
  const control = html("label", { class: "choice" }, `${label} `, select);
  let shown = drawBlock(options[0].block, control);
  select.addEventListener("change", () => {
    const next = drawBlock(options[select.selectedIndex].block, control);
    shown.replaceWith(next);
    shown = next;
    paintCharts();
    select.focus();
  });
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
  const any = (values) => values?.some(known);
  const bar = (side) => svg("rect", { class: side, x: 10, y: 1, width: 10, height: 10 });
  const line = (side) => svg("polyline", { class: side, points: "0,6 22,6" });
  const sample = block.kind === "bars" ? bar : line;
  const flagged = (flag) => block.brands.some((brand) => brand.flag === flag);
  const keys = block.brands
    ? [
        ["Observed", svg("circle", { class: "observed", cx: 16, cy: 6, r: 3.5 })],
        flagged("high") && ["Flagged high", svg("polygon", { class: "high", points: "16,1 10.5,11 21.5,11" })],
        flagged("low") && ["Flagged low", svg("polygon", { class: "low", points: "16,11 10.5,1 21.5,1" })],
        block.brands.some((brand) => brand.norm) && ["Norm", line("theoretical")],
      ]
    : [
        any(block.observed) && ["Observed", sample("observed")],
        any(block.theoretical) && ["Theoretical", sample("theoretical")],
        any(block.lower) && [
          "90% range, if the model is right",
          svg("rect", { class: "range", width: 22, height: 12 }),
        ],
      ];
  const key = ([label, shape]) =>
    html("span", {}, svg("svg", { viewBox: "0 0 22 12", "aria-hidden": "true" }, shape), label);
  return html("p", { class: "legend" }, keys.filter(Boolean).map(key));
}

/** A chart's numbers, drawn when they are asked for. */
function drawNumbers(block) {
  const details = html("details", { class: "numbers" }, html("summary", {}, "Numbers"));
  const headings = { observed: "O", theoretical: "T", lower: "90% from", upper: "90% to" };
  const sides = Object.keys(headings).filter((side) => block[side]?.some(known));
  const suffix = block.unit === "percent" ? ", %" : "";
  const extra = block.unit === "percent" && largest(sides.flatMap((side) => block[side].filter(known))) < 0.02 ? 1 : 0;
  const table = () =>
    drawTable({
      title: block.title,
      columns: [
        { heading: block.x.name, kind: "text" },
        ...(block.x.dates ? [{ heading: "Starts", kind: "text" }] : []),
        ...sides.map((side) => ({ heading: headings[side] + suffix, kind: block.unit, name: side })),
      ],
      rows: (block.x.labels ?? block.x.values).map((label, i) => ({
        cells: [
          label,
          ...(block.x.dates ? [block.x.dates[i]] : []),
          ...sides.map((side) => ({ value: block[side][i], extra })),
        ],
      })),
    });
  details.addEventListener("toggle", () => details.append(guarded("The table", table)), { once: true });
  return details;
}

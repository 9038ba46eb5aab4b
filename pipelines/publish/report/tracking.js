// A tracked category's page. `page` is a row of TrackingSection._pages, and `shared` is TrackingSection.shared.
// Brand 0 is the whole category. `trends` has a value per brand and period, and `details` per brand and shown period.

PAGES.tracking = (page, shared) => {
  const chosen = { brand: Math.min(1, page.brands.length - 1), period: shared.shown.length - 1 };
  const names = page.brands.map((brand) => brand ?? "The whole category");
  const periods = shared.shown.map((later) => `${later} (${shared.starts[later - 1]}) against ${later - shared.lag}`);
  const place = html("div");
  const draw = () => {
    const period = shared.shown[chosen.period];
    const count = shared.starts.length;
    const series = (key, brand) => page.trends[key]?.slice(brand * count, (brand + 1) * count) ?? [];
    const view = {
      ...{ page, shared, names, period, series, brand: chosen.brand },
      level: (key, brand, back = 0) => series(key, brand)[period - 1 - back],
      detail: (key, brand) => page.details[key]?.[brand * shared.shown.length + chosen.period],
    };
    const control = (label, options, key) => chooser(label, options, chosen[key], (i) => ((chosen[key] = i), draw()));
    const controls = [control("Brand", names, "brand"), control("Period", periods, "period")];
    const blocks = [changesTable, trendCharts, bridges, gainsAndLosses, buyersTable, whatIfBlock];
    redraw(place, html("div", { class: "controls" }, controls), drawBlocks(blocks.flatMap((block) => block(view))));
  };
  draw();
  return [page.caution && html("p", { class: "warning" }, prose(page.caution)), place].filter(Boolean);
};

/** One row per brand, and last the whole category. */
function brandRows({ names }, cells) {
  const label = (name, i) => (i ? brandCell(name) : "Category");
  const rows = names.map((name, i) => ({ role: !i && "average", cells: [label(name, i), ...cells(i)] }));
  return [...rows.slice(1), rows[0]];
}

function changesTable(view) {
  const { shared, period, level, detail } = view;
  const measures = Object.entries(shared.measures);
  const columns = measures.flatMap(([name, { label, kind }]) => {
    const group = label + (kind === "percent" ? ",\u00a0%" : "");
    const headings = { o: "Now", change: "Change", noise: "Detects" };
    return Object.entries(headings).map(([side, heading]) => ({ heading, group, kind, name: `${name}.${side}` }));
  });
  const cells = (i) =>
    measures.flatMap(([name, { kind }]) => {
      const [mark, error, extra] = [level(`${name}.flag`, i), detail(`${name}.se`, i), kind === "percent" ? 0 : 1];
      return [
        { value: level(`${name}.o`, i), extra },
        { value: detail(`${name}.change`, i), signed: true, extra, mark, shade: mark },
        { value: known(error) ? shared.detectable * error : null, extra, shade: "muted" },
      ];
    });
  return {
    kind: "table",
    title: `Changes from period ${period - shared.lag} to ${period}`,
    columns: [{ heading: "Brand", kind: "text" }, ...columns],
    rows: brandRows(view, cells),
    terms: [...shared.reading, ...measures.map(([, { label, meaning }]) => [`${label}.`, meaning])],
  };
}

function trendCharts({ shared, names, brand, series }) {
  const x = { name: "Period", values: shared.starts.map((_, i) => i + 1), dates: shared.starts };
  const chart = ([name, { label, kind }]) => ({
    kind: "trend",
    title: `${label}: ${names[brand]}`,
    note: name === "penetration" && brand > 0 && shared.expected,
    x,
    unit: kind,
    observed: series(`${name}.o`, brand),
    theoretical: brand ? series(`${name}.t`, brand) : [],
    expected: series(`${name}.expected`, brand),
    flags: series(`${name}.flag`, brand),
  });
  return Object.entries(shared.measures).map(chart).filter((block) => block.observed.some(known));
}

function bridges({ shared, names, brand, period, level, detail }) {
  const purchases = (back) => shared.base * level("purchases_per_household.o", brand, back);
  const bridge = ([breakdown, { label, drivers }]) => {
    const sales = (back) => purchases(back) * (breakdown === "spend" ? level("spend_per_purchase.o", brand, back) : 1);
    const part = (name) => ({ label: shared.drivers[name].label, value: detail(`${breakdown}.${name}`, brand) });
    const parts = drivers.map(part);
    const total = (back) => ({ label: `Period ${period - back}`, value: +sales(back).toFixed(3), total: true });
    const terms = drivers.map((name) => [`${shared.drivers[name].label}.`, shared.drivers[name].meaning]);
    const steps = [total(shared.lag), ...parts, total(0)];
    const block = { kind: "bridge", title: `Bridge: ${names[brand]}`, unit: "count", steps, terms };
    return parts.every(({ value }) => known(value)) && { label, block };
  };
  const options = Object.entries(shared.breakdowns).map(bridge).filter(Boolean);
  return { kind: "choice", title: "Bridge", label: "Show", options };
}

function gainsAndLosses({ page, shared, names, brand, period }) {
  const size = Math.min(names.length - 1, shared.paired);
  if (!brand || brand > size || size < 2) return null;
  const first = shared.shown.indexOf(period) * size * size;
  const flow = (key, from, to) => page.flows[key][first + (from - 1) * size + to - 1];
  const row = (other) => {
    const [mark, error] = [flow("flag", other, brand), flow("std_error", other, brand)];
    const both = (from, to) => ["observed", "theoretical"].map((side) => flow(side, from, to));
    const net = { value: flow("net", other, brand), signed: true, mark, shade: mark };
    net.hint = known(error) ? `standard error ${figure(error, "count")}` : "too few households to test";
    return { cells: [names[other], ...both(other, brand), ...both(brand, other), net] };
  };
  const pair = (group, name) => ["O", "T"].map((heading) => ({ heading, group, kind: "count", name: name + heading }));
  const cut = size < names.length - 1 ? ` Only the ${size} largest brands are here: \`switching\` has all.` : "";
  return {
    kind: "table",
    title: `Gains and losses: ${names[brand]}`,
    note: shared.switching + cut,
    wide: false,
    columns: [
      { heading: "Other brand", kind: "text" },
      ...pair("Gained", "gained"),
      ...pair("Lost", "lost"),
      { heading: "Net", kind: "count", name: "net" },
    ],
    rows: [...names.keys()].filter((i) => i && i <= size && i !== brand).map(row),
  };
}

function buyersTable(view) {
  const groups = Object.entries(view.shared.buyers);
  const columns = groups.flatMap(([name, { label }]) =>
    ["o", "t"].map((side) => ({ heading: side.toUpperCase(), group: label, kind: "count", name: `${name}.${side}` })),
  );
  return {
    kind: "table",
    title: "Retained, new and lost buyers",
    note: view.shared.retention,
    wide: false,
    columns: [{ heading: "Brand", kind: "text" }, ...columns],
    rows: brandRows(view, (i) => columns.map(({ name }) => view.detail(name, i))),
  };
}

function whatIfBlock({ page, shared, names, brand, period, level }) {
  const [M, A, S, infinite] = ["M", "A", "S", "multinomial"].map((name) => page.models[name][period - 1]);
  if (!brand || !(known(S) || infinite)) return null;
  const now = (name) => level(`${name}.o`, brand);
  return {
    kind: "whatIf",
    title: `What if: ${names[brand]}`,
    note: `What the brand would need for another share, if the category stayed as in period ${period}.`,
    wide: false,
    model: { M, A, S },
    base: shared.base,
    share: now("share"),
    penetration: now("penetration"),
    frequency: now("frequency"),
  };
}

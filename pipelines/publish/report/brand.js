// A brand's page. It has no data of its own: it gathers the brand's rows from the pages of its categories.
// An entry is {page, i, href}: a category's page, the brand's position in it, and the category's address.

const BRAND_MEASURES = ["penetration", "frequency", "category_frequency", "sole_buyers", "repeat_rate"];
const RIVALS = 10;

const brandNames = new Set([...document.querySelectorAll("#by-brand tbody a")].map((a) => addressOf(a.hash)));
const brandLink = (name) => (brandNames.has(`by-brand/${name}`) ? `#by-brand/${encodeURIComponent(name)}` : null);
const brandCell = (name) => ({ value: name, href: brandLink(name) });
const categoryCell = ({ page, href }) => ({ value: page.category, href });
const bySize = (entries, size) => [...entries].sort((a, b) => size(b) - size(a));

/** `studies` are {name, model, shared, links, pages}, where `pages()` gives the data of every category. */
function drawBrand(name, studies) {
  const parts = { dirichlet: [(page) => page.brands.brand, brandNorms], tracking: [(page) => page.brands, brandMoves] };
  return studies.map((study) => {
    const [names, draw] = parts[study.model];
    const entries = study
      .pages()
      .map((page, j) => ({ page, i: names(page).indexOf(name), href: study.links[j].hash }))
      .filter(({ i }) => i >= 0);
    const heading = (title) =>
      html("h2", {}, title, " ", html("span", { class: "muted" }, `${study.name}: ${study.shared.scope}`));
    return entries.length > 0 && html("section", { "data-study": study.name }, draw(entries, study.shared, heading));
  });
}

function drawCounts(counts) {
  const fact = ([label, value]) => html("div", {}, html("dt", {}, label), html("dd", {}, figure(value, "count")));
  return html("dl", { class: "facts" }, counts.filter(([, value]) => known(value)).map(fact));
}

function brandNorms(found, shared, heading) {
  const own = ({ page, i }, key) => page.brands[key][i];
  const entries = bySize(found, (entry) => own(entry, "penetration.o") * own(entry, "frequency.o"));
  const tested = entries.filter((entry) => known(own(entry, "frequency.se")));
  const flagged = (flag) => (tested.length ? tested.filter((e) => own(e, "frequency.flag") === flag).length : null);
  const counts = [
    ["Categories", entries.length],
    ["With frequency above the norm", flagged("high")],
    ["With frequency below it", flagged("low")],
  ];
  return [
    heading("Against its norms"),
    drawCounts(counts),
    brandFindings(entries),
    drawBlocks([normsTable(entries, shared, own), rivalsTable(entries, own), closestTable(entries, own)]),
  ];
}

function brandFindings(entries) {
  const tag = (text) => [" ", html("span", { class: "tag" }, text)];
  const trusted = bySize(entries, ({ page }) => Number(page.fit === "close"));
  const items = trusted.flatMap(({ page, i, href }) =>
    page.findings
      .filter(({ brand }) => brand === page.brands.brand[i])
      .map(({ level, sentences }) =>
        html(
          "li",
          {},
          html("a", { href }, html("b", {}, html("bdi", {}, page.category))),
          tag(level),
          page.fit !== "close" && tag(`fit: ${page.fit}`),
          html("p", {}, sentences[0], " ", html("span", { class: "muted" }, sentences.slice(1).join(" "))),
        ),
      ),
  );
  const list = (some) => html("ul", { class: "findings" }, some);
  return [
    items.length > 0 && list(items.slice(0, 3)),
    items.length > 3 &&
      html("details", { class: "more" }, html("summary", {}, `${items.length - 3} more`), list(items.slice(3))),
  ];
}

function normsTable(entries, shared, own) {
  const has = (name) => entries.some((entry) => known(own(entry, `${name}.o`)) || known(own(entry, `${name}.t`)));
  const names = BRAND_MEASURES.filter(has);
  const pair = (name) => {
    const { label, kind } = shared.terms[name];
    const group = label + (kind === "percent" ? ",\u00a0%" : "");
    return ["o", "t"].map((side) => ({ heading: side.toUpperCase(), group, kind, name: `${name}.${side}` }));
  };
  const cells = (entry, name) => {
    const [o, t, mark] = ["o", "t", "flag"].map((side) => own(entry, `${name}.${side}`));
    const extra = mark ? digitsApart(o, t, shared.terms[name].kind, 0) : 0;
    return [{ value: o, extra, mark, shade: mark }, { value: t, extra }];
  };
  const row = (entry) => ({
    role: !names.some((name) => known(own(entry, `${name}.se`))) && "thin",
    cells: [categoryCell(entry), entry.page.fit, own(entry, "share.o"), ...names.flatMap((name) => cells(entry, name))],
  });
  return {
    kind: "table",
    style: "tall",
    title: "Performance by category",
    note: "O is observed, and T the norm for its size there. The categories in which it sells most come first.",
    columns: [
      { heading: "Category", kind: "text" },
      { heading: "Fit", kind: "text" },
      { heading: "Share,\u00a0%", kind: "percent", name: "share.o" },
      ...names.flatMap(pair),
    ],
    rows: entries.map(row),
    terms: [
      ...names.map((name) => [`${shared.terms[name].label}.`, shared.terms[name].meaning]),
      ["", `${shared.flags} A row with no test is in italics.`],
      ["", `A category is missing if the brand is too small in it to be named, and so is part of ${shared.other}.`],
    ],
  };
}

/** The named brands that an entry's buyers also bought: {name, o, t}, as parts of its buyers. */
function alsoBought(entry, own) {
  const rivals = (own(entry, "also.o") ?? []).map((o, j) => {
    return { name: entry.page.brands.brand[j], o, t: own(entry, "also.t")[j] };
  });
  return rivals.filter(({ name, o }) => known(o) && brandLink(name)); // (other) has no page
}

function rivalsTable(entries, own) {
  const totals = new Map();
  for (const entry of entries.filter(({ page }) => page.headline)) {
    const buyers = own(entry, "penetration.o"); // the base is the same in every category
    for (const { name, o, t } of alsoBought(entry, own).filter(({ t }) => known(t))) {
      const total = totals.get(name) ?? { name, categories: 0, buyers: 0, o: 0, t: 0 };
      totals.set(name, total);
      total.categories += 1;
      total.buyers += buyers;
      total.o += o * buyers;
      total.t += t * buyers;
    }
  }
  const rivals = bySize([...totals.values()], ({ o }) => o).slice(0, RIVALS);
  const group = "Also bought,\u00a0%";
  return (
    rivals.length > 0 && {
      kind: "table",
      title: "Whom it shares buyers with",
      wide: false,
      note:
        "The part of its buyers who also bought each brand, over the categories that have both. The most shared " +
        "buyers come first. Sharing normally follows the other brand's size, which T allows for. These gaps are not tested.",
      columns: [
        { heading: "Brand", kind: "text" },
        { heading: "Categories", kind: "count", name: "categories" },
        ...["o", "t"].map((name) => ({ heading: name.toUpperCase(), group, kind: "percent", name })),
      ],
      rows: rivals.map(({ name, categories, buyers, o, t }) => ({
        cells: [brandCell(name), categories, o / buyers, t / buyers],
      })),
    }
  );
}

function closestTable(entries, own) {
  const rows = entries.flatMap((entry) => {
    const [first] = bySize(alsoBought(entry, own), ({ o }) => o);
    return first?.o > 0 ? [{ cells: [categoryCell(entry), first.name, first.o, first.t] }] : [];
  });
  const group = "Also bought,\u00a0%";
  return (
    rows.length > 0 && {
      kind: "table",
      style: "tall",
      title: "Most shared with, by category",
      wide: false,
      note: "The brand that most of its buyers also bought. The category's page has the whole duplication table.",
      columns: [
        { heading: "Category", kind: "text" },
        { heading: "Brand", kind: "text", names: true },
        ...["o", "t"].map((name) => ({ heading: name.toUpperCase(), group, kind: "percent", name })),
      ],
      rows,
    }
  );
}

function brandMoves(found, shared, heading) {
  const [periods, shown] = [shared.starts.length, shared.shown.length];
  const series = ({ page, i }, key) => page.trends[key].slice(i * periods, (i + 1) * periods);
  const now = (entry, key) => series(entry, key).at(-1);
  const entries = bySize(found, (entry) => sum(series(entry, "purchases_per_household.o")));
  const moved = (flag) => entries.filter((entry) => now(entry, "share.flag") === flag).length;
  const measures = Object.entries(shared.measures);
  const columns = measures.flatMap(([name, { label, kind }]) => {
    const group = label + (kind === "percent" ? ",\u00a0%" : "");
    return Object.entries({ o: "Now", change: "Change" }).map(([side, heading]) => {
      return { heading, group, kind, name: `${name}.${side}` };
    });
  });
  const cells = (entry) =>
    measures.flatMap(([name, { kind }]) => {
      const [mark, extra] = [now(entry, `${name}.flag`), kind === "percent" ? 0 : 1];
      const change = entry.page.details[`${name}.change`][(entry.i + 1) * shown - 1];
      return [{ value: now(entry, `${name}.o`), extra }, { value: change, signed: true, extra, mark, shade: mark }];
    });
  const table = {
    kind: "table",
    style: "tall",
    title: `Changes from period ${periods - shared.lag} to ${periods}`,
    columns: [{ heading: "Category", kind: "text" }, ...columns],
    rows: entries.map((entry) => ({ cells: [categoryCell(entry), ...cells(entry)] })),
    terms: shared.reading.slice(0, 1),
  };
  const x = { name: "Period", values: shared.starts.map((_, i) => i + 1), dates: shared.starts };
  const trend = (name) => {
    const { label: title, kind: unit } = shared.measures[name];
    const chart = (entry) => {
      const [observed, flags] = [series(entry, `${name}.o`), series(entry, `${name}.flag`)];
      return { kind: "trend", title: `${title} by period`, x, unit, observed, flags, theoretical: [], expected: [] };
    };
    const options = entries.map((entry) => ({ label: entry.page.category, block: chart(entry) }));
    return { kind: "choice", title, label: "Category", options };
  };
  return [
    heading("How it is moving"),
    drawCounts([
      ["Categories", entries.length],
      ["With a real rise in share", moved("up")],
      ["With a real fall in share", moved("down")],
    ]),
    drawBlocks([table, trend("share"), trend("penetration")]),
  ];
}

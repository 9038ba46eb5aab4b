// A category's page. `page` is a row of DirichletSection._pages, and `shared` is DirichletSection.shared.

function drawCategory(page, shared) {
  const all = page.brands.brand.map((_, i) => i);
  const named = all.filter((i) => page.brands.brand[i] !== shared.other);
  const errors = Object.keys(page.brands).filter((key) => key.endsWith(".se"));
  const tested = all.filter((i) => errors.some((key) => known(page.brands[key][i])));
  // Nothing is tested without a fit, in summary figures or for a lone brand, however many buyers there are.
  const thin = page.headline && known(page["buyers.o"]) && all.length > 1 ? all.filter((i) => !tested.includes(i)) : [];
  const view = { page, shared, brands: page.brands, all, named, tested, thin };
  const blocks = [
    classicTable,
    jeopardy,
    distribution,
    duplication,
    partitions,
    profiles,
    growthChart,
    growthTable,
    repeatTable,
    heavyTable,
    valueTable,
    methodsTable,
  ];
  return [drawFacts(view), drawVerdict(view), drawBlocks(blocks.map((block) => block(view)))];
}

function drawFacts({ page, shared }) {
  const fact = (name) => {
    const { label, kind, meaning } = shared.terms[name];
    const norm = ["brands_per_buyer", "one_brand_buyers"].includes(name) && page[`${name}.t`];
    const value = [withUnit(page[`${name}.o`], kind), norm && html("small", {}, ` norm ${withUnit(norm, kind)}`)];
    return html(
      "div",
      { title: meaning },
      html("dt", {}, label),
      html("dd", { "data-measure": name }, value.filter(Boolean)),
    );
  };
  const names = ["penetration", "frequency", "buyers", "purchases", "brands_per_buyer", "one_brand_buyers"];
  return html("dl", { class: "facts" }, names.filter((name) => known(page[`${name}.o`])).map(fact));
}

function drawVerdict({ page, tested }) {
  const error = figure(page.methods.penetration_mae[page.methods.method.indexOf(page.method)], "percent");
  const cautions = [
    page.fit === "none" && "No method could be fitted, so there are no norms.",
    page.fit === "poor" && `The model fits poorly: penetrations are ${error} points from their norms on average.`,
    page.fit === "at a limit" && "The model is at one of its limits.",
    page.reason,
  ].filter(Boolean);
  const finding = ({ subject, sentences, level }) =>
    html(
      "li",
      {},
      html("b", {}, html("bdi", {}, subject)),
      " ",
      html("span", { class: "tag" }, level),
      html("p", {}, sentences[0], " ", html("span", { class: "muted" }, sentences.slice(1).join(" "))),
    );
  const [first, rest] = [page.findings.slice(0, 3), page.findings.slice(3)];
  return [
    cautions.length > 0 && html("p", { class: "warning" }, prose(cautions.join(" "))),
    first.length > 0 && html("ol", { class: "findings" }, first.map(finding)),
    rest.length > 0 &&
      html(
        "details",
        { class: "more" },
        html("summary", {}, `${rest.length} more`),
        html("ol", { class: "findings", start: 4 }, rest.map(finding)),
      ),
    tested.length > 0 && !first.length && html("p", {}, "No brand stands out from what is normal for its size."),
    page.usual.length > 0 &&
      html(
        "details",
        { class: "more" },
        html("summary", {}, `Gaps that are real but not unusual: ${sum(page.usual.map((f) => f.sentences.length))}`),
        html("ul", { class: "findings" }, page.usual.map(finding)),
      ),
  ];
}

/**
 * A table of brands in share order, with their average. A measure is {name, label, kind, o, t, se, flag}, each of
 * the last four a value a brand, and `bare` if its heading needs no % sign. A side that no brand has is left out.
 */
function brandTable({ brands, shared, all, named, thin }, measures) {
  const columns = [{ heading: "Brand", kind: "text" }];
  const rows = all.map((i) => ({ role: thin.includes(i) && "thin", cells: [brandCell(brands.brand[i])] }));
  const average = { role: "average", cells: ["Average"] };
  for (const { name, label, kind, o, t, se, flag, bare } of measures) {
    const sides = Object.entries({ o, t }).filter(([, values]) => values?.some(known));
    const heading = label + (kind === "percent" && !bare ? ",\u00a0%" : "");
    const extra = extraDigits(
      sides.flatMap(([, values]) => values),
      kind,
    );
    // O and T are averaged over the same brands.
    const complete = named.filter((i) => sides.every(([, values]) => known(values[i])));
    for (const [side, values] of sides) {
      const place = t?.some(known) ? { group: heading, heading: side.toUpperCase() } : { heading };
      columns.push({ ...place, kind, name: `${name}.${side}` });
      average.cells.push({
        value: mean(complete.map((i) => values[i])),
        extra,
        kind: kind === "count" ? "rate" : kind,
      });
      for (const i of all) {
        const mark = side === "o" ? flag?.[i] : null;
        const error = side === "o" && known(se?.[i]) ? `; standard error of the gap ${withUnit(se[i], kind)}` : "";
        const hint = known(values[i]) ? withUnit(values[i], kind, 2) + error : null;
        const digits = flag?.[i] ? digitsApart(o[i], t[i], kind, extra) : extra;
        rows[i].cells.push({ value: values[i], extra: digits, mark, shade: mark, hint });
      }
    }
  }
  const other = all
    .filter((i) => brands.brand[i] === shared.other)
    .map((i) => ({ ...rows[i], role: classes(rows[i].role, "other") }));
  return {
    kind: "table",
    columns,
    rows: [...named.map((i) => rows[i]), ...(named.length > 1 ? [average] : []), ...other],
  };
}

/** The brand table of published measures, each explained beneath it. Null if none has a value. */
function measureTable(view, names) {
  const side = (name, key) => view.brands[`${name}.${key}`];
  const measures = names
    .map((name) => ({
      name,
      ...view.shared.terms[name],
      o: side(name, "o"),
      t: side(name, "t"),
      se: side(name, "se"),
      flag: side(name, "flag"),
    }))
    .filter(({ o, t }) => o.some(known) || t?.some(known));
  const terms = measures.map(({ label, meaning }) => [`${label}.`, meaning]);
  if (measures.some(({ se }) => se?.some(known))) terms.push(["", view.shared.flags]);
  if (view.thin.length)
    terms.push(["", "Brands in italics could not be tested, usually for want of buyers: read their figures as rough."]);
  return measures.length ? { ...brandTable(view, measures), terms } : null;
}

function classicTable(view) {
  const { page, shared, all, named } = view;
  const table = measureTable(view, ["share", "buyers", ...shared.tables.classic]);
  if (named.length > 1) table.terms.push(["Average.", "The simple average of the named brands."]);
  if (named.length < all.length) {
    table.terms.push([shared.other, "is all smaller brands, and purchases with no brand, taken together."]);
  }
  const note = page.headline
    ? `O is observed. T is the norm for a brand of that size, by the method \`${page.method}\`.`
    : "Observed figures only.";
  return { ...table, title: "Brand performance", note };
}

function repeatTable(view) {
  const table = measureTable(view, view.shared.tables.repeat);
  const halved = [...view.brands["new_buyers.o"], ...view.brands["new_buyers.t"]].some(known);
  const note = halved ? "The halves are those of the study's window." : "The data cannot be cut into halves by time.";
  return table && { ...table, title: "Repeat buying", note };
}

function heavyTable(view) {
  const table = measureTable(view, view.shared.tables.heavy);
  const note = "The heaviest fifth of a brand's buyers normally make about half its purchases, and buy less later on.";
  return table && { ...table, title: "Heavy buyers", note };
}

function valueTable(view) {
  const table = measureTable(view, view.shared.tables.value);
  return (
    table && {
      ...table,
      title: "Spending and units",
      note: "Observed only: the model has no norms for these.",
      folded: true,
    }
  );
}

function jeopardy({ brands, named, all }) {
  const point = (side, i) => {
    const pair = [brands[`penetration.${side}`][i], brands[`frequency.${side}`][i]];
    return pair.every((value) => value > 0) ? pair : null;
  };
  const points = (named.length ? named : all)
    .map((i) => ({
      name: brands.brand[i],
      seen: point("o", i),
      norm: point("t", i),
      flag: brands["frequency.flag"][i],
    }))
    .filter((brand) => brand.seen);
  const note =
    "Small brands normally have fewer buyers, who also buy them a little less often." +
    (points.some((brand) => brand.norm)
      ? " A brand above the line is bought more often than normal for its size."
      : "");
  return points.length > 1 && { kind: "jeopardy", title: "Double jeopardy", note, brands: points };
}

/** One chart for the category and one for each brand, from the lists `name.o` and `name.t`. */
function byBrand({ page, brands, all }, name, chart) {
  const options = [
    { label: "The whole category", block: chart(page[`${name}.o`], page[`${name}.t`]) },
    ...all.map((i) => ({ label: brands.brand[i], block: chart(brands[`${name}.o`][i], brands[`${name}.t`][i]) })),
  ];
  return { kind: "choice", title: options[0].block.title, label: "Show", options };
}

function distribution(view) {
  const none = (side, share) => (known(share) ? `${withUnit(share, "percent")} ${side}` : null);
  const drawable = [view.page["counts.o"], view.page["counts.t"]].some((shares) => shares?.slice(1).some(known));
  return (
    drawable &&
    byBrand(view, "counts", (observed, theoretical) => ({
      kind: "bars",
      title: "Frequency distribution",
      note: `The part of all households that made each number of purchases. Non-buyers are not drawn: ${[
        none("observed", observed[0]),
        none("theoretical", theoretical[0]),
      ]
        .filter(Boolean)
        .join(", ")}.`,
      x: { name: "Purchases", labels: view.shared.classes.slice(1) },
      unit: "percent",
      observed: observed.slice(1),
      theoretical: theoretical.slice(1),
    }))
  );
}

const grows = ({ page }) => [page["growth.o"], page["growth.t"]].some((values) => values?.filter(known).length > 1);

function growthChart(view) {
  return (
    grows(view) &&
    byBrand(view, "growth", (observed, theoretical) => ({
      kind: "lines",
      title: "Penetration growth",
      note: "A longer period finds more buyers, but not in proportion.",
      x: { name: "Length", title: "Length of period (1 is the study's window)", values: view.shared.lengths },
      unit: "percent",
      observed,
      theoretical,
    }))
  );
}

function growthTable(view) {
  if (!grows(view)) return null;
  const measures = view.shared.lengths.map((length, j) => {
    const side = (key) => view.brands[`growth.${key}`].map((values) => values[j]);
    return { name: `growth${length}`, label: `${length} ×`, kind: "percent", o: side("o"), t: side("t"), bare: true };
  });
  const note = "In periods that many times as long as the study's window.";
  return { ...brandTable(view, measures), title: "Penetration growth by brand, %", note, wide: measures.length > 4 };
}

function methodsTable({ page, shared }) {
  const { methods } = page;
  const figures = ["K", "S", "penetration_mae"];
  const remarks = methods.reason.some(known);
  const repertoire = ["brands_per_buyer", "one_brand_buyers"].filter((name) => known(page[`${name}.o`]));
  return {
    kind: "table",
    title: "The fit by each method",
    folded: true,
    note: page.notes,
    columns: [
      { heading: "Method", kind: "text" },
      { heading: "Status", kind: "text" },
      ...figures.map((name) => ({ heading: shared.terms[name].label, kind: shared.terms[name].kind, name })),
      ...(remarks ? [{ heading: "Remarks", kind: "text" }] : []),
    ],
    rows: methods.method.map((method, i) => ({
      cells: [
        method + (page.headline && method === page.method ? " (headline)" : ""),
        shared.statuses[methods.status[i]],
        ...figures.map((name) => methods[name][i]),
        ...(remarks ? [methods.reason[i]] : []),
      ],
    })),
    terms: [
      ...methods.method.map((method) => [method, `${shared.methods[method]}.`]),
      ...[...figures, ...repertoire].map((name) => [`${shared.terms[name].label}.`, shared.terms[name].meaning]),
    ],
  };
}

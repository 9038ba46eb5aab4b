// A category's duplication table. `view` is made in category.js.

/** Steps of shading: the least ratio between observed and expected, and the least gap. */
const SHADES = [
  [1.2, 0.02],
  [1.5, 0.05],
];
const SHADING_NOTE =
  "mark a figure above or below its norm by a ratio of 1.2 and 2 points (pale), or 1.5 and 5 points (dark). " +
  "A gap within the usual noise of a percentage of so many buyers is not marked.";

function duplication(view) {
  const sides = ["o", "t"].filter((side) => view.brands[`also.${side}`].some((row) => row?.some(known)));
  const options = sides.map((side) => ({
    label: side === "o" ? "Observed" : "Theoretical",
    block: duplicationTable(view, side, sides),
  }));
  return options.length > 1 ? { kind: "choice", title: "Duplication", label: "Show", options } : options[0]?.block;
}

function shading({ brands, shared, thin }, i, j) {
  const [o, t] = [brands["also.o"][i][j], brands["also.t"][i][j]];
  if (!known(o) || !known(t) || thin.includes(i)) return {};
  const gap = Math.abs(o - t);
  const noise = 2 * Math.sqrt((t * (1 - t) * shared.weight) / brands["buyers.o"][i]);
  const steps = SHADES.filter(([ratio, least]) => Math.max(o, t) >= ratio * Math.min(o, t) && gap >= least).length;
  const mark = o > t ? "more" : "less";
  return steps && gap > noise ? { mark, shade: mark + steps } : {};
}

function duplicationTable(view, side, sides) {
  const { page, shared, brands, all, named, thin } = view;
  const also = (which, i, j) => brands[`also.${which}`][i][j];
  const across = all.slice(0, brands["also.o"][0].length);
  const shaded = side === "o" && sides.length > 1;
  // Names too long to head a column give way to numbers, which the rows explain.
  const words = across.map((j) => largest(brands.brand[j].split(" ").map((word) => word.length)));
  const numbered = sum(words) > 75 || across.some((j) => brands.brand[j].length > 24);

  const cell = (i, j) => ({
    value: also(side, i, j),
    hint: compared({ unit: "percent", observed: brands["also.o"][i], theoretical: brands["also.t"][i] }, j),
    ...(shaded && shading(view, i, j)),
  });
  const row = (i) => ({
    role: classes(thin.includes(i) && "thin", !named.includes(i) && "other"),
    cells: [(numbered ? `${i + 1}. ` : "") + brands.brand[i], ...across.map((j) => cell(i, j))],
  });
  const average = (which) => ({
    role: "average",
    cells: [`Average, ${which.toUpperCase()}`, ...across.map((j) => mean(named.map((i) => also(which, i, j))))],
  });
  const group = `Who also bought${numbered ? " brand number" : ""}, % (${side === "o" ? "observed" : "theoretical"})`;
  const column = (j) => {
    const hint = brands.brand[j];
    return { heading: numbered ? String(j + 1) : hint, hint, group, kind: "percent", name: `also${j}` };
  };
  const [coefficient, term] = [page["duplication_coefficient.o"], shared.terms.duplication_coefficient];
  const cut = ` The ${across.length} largest brands have a column here; benchmarks.xlsx has more.`;
  return {
    kind: "table",
    style: "matrix",
    title: "Duplication",
    note:
      "Who else each brand's buyers buy. Normally that depends only on the other brand's size, so a column is " +
      `nearly level.${across.length < all.length ? cut : ""}`,
    columns: [{ heading: "Buyers of", kind: "text" }, ...across.map(column)],
    rows: [
      ...named.map(row),
      ...(named.length > 2 ? sides.map(average) : []),
      ...all.filter((i) => !named.includes(i)).map(row),
      { role: "average", cells: ["Penetration", ...across.map((j) => brands["penetration.o"][j])] },
    ],
    terms: [
      shaded && ["+ and −", SHADING_NOTE],
      known(coefficient) && [`${term.label}: ${figure(coefficient, "rate")}.`, term.meaning],
    ].filter(Boolean),
  };
}

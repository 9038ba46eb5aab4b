// A category's duplication table, and its partitions. `view` is made in category.js.

function duplication(view) {
  const sides = ["o", "t"].filter((side) => view.brands[`also.${side}`].some((row) => row?.some(known)));
  const options = sides.map((side) => ({
    label: side === "o" ? "Observed" : "Theoretical",
    block: duplicationTable(view, side, sides),
  }));
  return options.length > 1 ? { kind: "choice", title: "Duplication", label: "Show", options } : options[0]?.block;
}

function duplicationTable(view, side, sides) {
  const { page, shared, brands, named, thin } = view;
  const also = (which, i, j) => brands[`also.${which}`][i][j];
  const groupOf = (i) => page.groups?.find((each) => each.brand.includes(brands.brand[i]))?.group;
  // Each group's brands stand together, and those that were not tested follow in order of size.
  const all = view.all.slice().sort((i, j) => (groupOf(i) ?? 99) - (groupOf(j) ?? 99));
  const across = all.filter((j) => j < brands["also.o"][0].length);
  // Names too long to head a column give way to numbers, which the rows explain.
  const words = across.map((j) => largest(brands.brand[j].split(" ").map((word) => word.length)));
  const numbered = sum(words) > 75 || across.some((j) => brands.brand[j].length > 24);

  const cell = (i, j) => ({
    value: also(side, i, j),
    hint: compared({ unit: "percent", observed: brands["also.o"][i], theoretical: brands["also.t"][i] }, j),
    shade: groupOf(i) && groupOf(i) === groupOf(j) && "together",
  });
  const row = (i) => ({
    role: classes(thin.includes(i) && "thin", !named.includes(i) && "other"),
    cells: [(numbered ? `${all.indexOf(i) + 1}. ` : "") + brands.brand[i], ...across.map((j) => cell(i, j))],
  });
  const average = (which) => ({
    role: "average",
    cells: [`Average, ${which.toUpperCase()}`, ...across.map((j) => mean(named.map((i) => also(which, i, j))))],
  });
  const group = `Who also bought${numbered ? " brand number" : ""}, % (${side === "o" ? "observed" : "theoretical"})`;
  const column = (j) => {
    const hint = brands.brand[j];
    return { heading: numbered ? String(all.indexOf(j) + 1) : hint, hint, group, kind: "percent", name: `also${j}` };
  };
  const [coefficient, term] = [page["duplication_coefficient.o"], shared.terms.duplication_coefficient];
  const cut = ` The ${across.length} largest brands have a column here; the published table has all.`;
  return {
    kind: "table",
    style: "matrix",
    title: "Duplication",
    note:
      "Who else each brand's buyers buy. Normally that depends only on the other brand's size, so a column is " +
      `nearly level.${across.length < all.length ? cut : ""}`,
    columns: [{ heading: "Buyers of", kind: "text" }, ...across.map(column)],
    rows: [
      ...all.filter((i) => named.includes(i)).map(row),
      ...(named.length > 2 ? sides.map(average) : []),
      ...all.filter((i) => !named.includes(i)).map(row),
      { role: "average", cells: ["Penetration", ...across.map((j) => brands["penetration.o"][j])] },
    ],
    terms: [
      page.groups && ["Shaded blocks", "are partitions: brands that share more buyers with one another."],
      known(coefficient) && [`${term.label}: ${figure(coefficient, "rate")}.`, term.meaning],
    ].filter(Boolean),
  };
}

function partitions({ page, shared }) {
  if (!page.groups) return null;
  const indices = ["sharing_index", "psi"];
  const columns = indices.flatMap((name) =>
    page.groups.map(({ group }) => ({ heading: String(group), group: shared.terms[name].label, kind: "rate", name })),
  );
  const cells = (own, name) =>
    own[name].map((value, j) => ({ value, extra: 1, shade: j + 1 === own.group && "together" }));
  const p = page.groups[0].p_value;
  return {
    kind: "table",
    title: "Partitions",
    note:
      `The brands split into ${page.groups.length} groups (p ${p < 0.001 ? "< 0.001" : `= ${p.toFixed(3)}`})` +
      `${page.clear_split ? "" : ", but only slightly"}. An index of 1 means that two groups share as many buyers ` +
      "as their brands' sizes would suggest. The cause may be where the brands are sold, as well as what they are.",
    columns: [{ heading: "Group", kind: "text" }, { heading: "Brands", kind: "text" }, ...columns],
    rows: page.groups.map((own) => ({
      cells: [String(own.group), own.brand.join(", "), ...indices.flatMap((name) => cells(own, name))],
    })),
    terms: indices.map((name) => [`${shared.terms[name].label}.`, shared.terms[name].meaning]),
  };
}

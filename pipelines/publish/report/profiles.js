// A category's buyer profiles: one table per `profiles` column. `view` is made in category.js.

function profiles({ page }) {
  const options = (page.profiles ?? []).map((profile) => ({ label: profile.column, block: profileTable(profile) }));
  return options.length > 1 ? { kind: "choice", title: "Buyer profiles", label: "By", options } : options[0]?.block;
}

function profileTable({ column, segment, category_buyers, brands }) {
  const verdict = (differs) => (known(differs) ? (differs ? "differs" : "no") : "not tested");
  const sides = (name) => ["O", "T"].map((heading) => ({ heading, group: name, kind: "percent", name: heading }));
  const row = ({ brand, observed, theoretical, differs }) => ({
    role: !known(differs) && "thin",
    cells: [
      brand,
      verdict(differs),
      ...observed.flatMap((value, g) => {
        const gap = differs ? value - theoretical[g] : 0;
        return [{ value, shade: Math.abs(gap) >= 0.02 && (gap > 0 ? "high" : "low") }, theoretical[g]];
      }),
    ],
  });
  return {
    kind: "table",
    title: `Buyer profiles by ${column}, %`,
    note:
      "O is the part of a brand's buyers who are in each segment. T is the part to expect from how much of the " +
      "category each segment buys. Competing brands usually have much the same buyers.",
    columns: [{ heading: "Brand", kind: "text" }, { heading: "Differs", kind: "text" }, ...segment.flatMap(sides)],
    rows: [
      ...brands.map(row),
      { role: "average", cells: ["The category", "", ...category_buyers.flatMap((value) => [value, null])] },
    ],
    terms: [
      ["Differs.", "The row is beyond sampling noise, allowing for the many tests. Gaps of 2 points or more are shaded."],
      ["Not tested.", "The brand has under 30 buyers with a segment, or a segment expects under five of them."],
    ],
  };
}

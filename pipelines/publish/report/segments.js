// A study's segments side by side, for one subject (a category, a brand) at a time. See sections/segments.py.

const WHOLE = "(all)";

TABLES.segments = ({ title, labels, columns, subjects }) => {
  // A flag is shown on the observed figure of its group, or else on the column before it.
  const flagged = columns.map(({ kind, group }, j) => {
    const observed = columns.findIndex((column) => column.group === group && column.heading === "O");
    const change = columns.findIndex((column) => column.group === group && column.heading === "Change");
    return kind === "flag" ? [change, observed, j - 1].find((index) => index >= 0) : null;
  });
  const figures = columns.flatMap(({ kind }, j) => (kind === "flag" ? [] : [j]));
  const head = (j) => {
    const unit = columns[j].kind === "percent" ? ",\u00a0%" : "";
    const { heading, group } = columns[j];
    return { ...columns[j], ...(group ? { group: group + unit } : { heading: heading + unit }) };
  };
  const cell = (row, j) => {
    const mark = row[flagged.indexOf(j)];
    return { value: row[j], mark, shade: mark, signed: columns[j].heading === "Change" };
  };

  const chosen = labels.map(() => undefined);
  let order = 0;
  const place = html("div", { class: "segments" });
  const draw = () => {
    let matching = subjects;
    const controls = labels.map((label, level) => {
      const names = [...new Set(matching.map((subject) => subject.names[level]))];
      if (!names.includes(chosen[level])) chosen[level] = names[0];
      matching = matching.filter((subject) => subject.names[level] === chosen[level]);
      const texts = names.map((name) => name ?? "The whole category");
      return chooser(label, texts, names.indexOf(chosen[level]), (i) => ((chosen[level] = names[i]), draw()));
    });
    const shown = figures.filter((j) => matching[0].rows.some((row) => known(row[j])));
    const numeric = figures.filter((j) => columns[j].kind !== "text");
    const orders = ["Segment", ...numeric.map((j) => [columns[j].group, columns[j].heading].filter(Boolean).join(" "))];
    const key = (row) => (row[0] === WHOLE ? Number.MAX_VALUE : (row[numeric[order - 1]] ?? -Number.MAX_VALUE));
    const sorted = [...matching[0].rows].sort((a, b) => key(b) - key(a));
    const rows = sorted.map((row) => ({ role: row[0] === WHOLE && "average", cells: shown.map((j) => cell(row, j)) }));
    controls.push(chooser("Sort by", orders, order, (i) => ((order = i), draw())));
    redraw(place, controls, drawTable({ title, columns: shown.map(head), rows }));
  };
  if (subjects.length) draw();
  return place;
};

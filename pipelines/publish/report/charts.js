// Charts. Observed is always dark and solid, and theoretical blue and dashed or hollow.

/** The runs of consecutive positions at which every series has a value. */
function runs(...series) {
  const found = [[]];
  series[0].forEach((_, i) => (series.every((values) => known(values[i])) ? found.at(-1).push(i) : found.push([])));
  return found.filter((run) => run.length);
}

const hint = (text) => svg("title", {}, text);
const sidesAt = (block, i) => ["observed", "theoretical"].filter((side) => known(block[side][i]));
const compared = (block, i) =>
  sidesAt(block, i).map((side) => `${side} ${withUnit(block[side][i], block.unit)}`).join(", ");
const barKey = (side) => svg("rect", { class: side, x: 10, y: 1, width: 10, height: 10 });
const lineKey = (side) => polyline(side, "0,6 22,6");

/** A triangle that points up for `high` and down for `low`, or a dot where there is no flag. */
function marker(flag, [x, y], ...children) {
  const tip = flag === "high" ? -1 : 1;
  const points = `${x},${y + 6 * tip} ${x - 5.5},${y - 4 * tip} ${x + 5.5},${y - 4 * tip}`;
  return flag ? svg("polygon", { class: flag, points }, children) : dot("observed", [x, y], 3.5, children);
}

function seriesKeys({ kind, observed, theoretical, lower }) {
  const sample = kind === "bars" ? barKey : lineKey;
  return [
    observed?.some(known) && ["Observed", sample("observed")],
    theoretical?.some(known) && ["Theoretical", sample("theoretical")],
    lower?.some(known) && ["90% range", svg("rect", { class: "range", width: 22, height: 12 })],
  ];
}

function jeopardyKeys({ brands }) {
  const flags = ["high", "low"].filter((flag) => brands.some((brand) => brand.flag === flag));
  const norm = brands.some((brand) => brand.norm) && ["Norm", lineKey("theoretical")];
  return [...[null, ...flags].map((flag) => [flag ? `Flagged ${flag}` : "Observed", marker(flag, [16, 6])]), norm];
}

/** Observed and theoretical along x, with any 90% range and holdout. */
function drawLines(block, width) {
  const { observed, theoretical, lower = [], upper = [], fitted, holdout } = block;
  const xs = block.x.values;
  const timed = known(fitted);
  const [low, high] = timed ? [xs[0] - 0.5, xs.at(-1) + 0.5] : [0, xs.at(-1) * 1.03];
  const step = roundStep(high - low, width / 70);
  const across = { low, high, ticks: ticksWithin(low, high, timed ? Math.max(1, step) : step), title: block.x.title };
  // A range that is far wider than the forecast is cut off, so that it does not flatten the lines.
  const reach = 3 * largest([0, ...observed, ...theoretical].filter(known));
  const up = linear([...observed, ...theoretical, ...upper.map((value) => Math.min(value, reach))], block.unit);
  const { picture, ground, x, y, box } = frame(width, block.title, across, up);
  const points = (run, values) => run.map((i) => `${x(xs[i])},${y(Math.min(values[i], up.high))}`).join(" ");
  const span = (from, to, name, title) =>
    svg("rect", { class: name, x: x(from), width: x(to) - x(from), y: box.top, height: box.bottom - box.top }, title);

  if (timed) {
    const ends = [low, fitted + 0.5, (holdout ?? fitted) + 0.5, high];
    if (holdout) ground.append(span(ends[1], ends[2], "holdout"));
    ["Fitted", "Holdout", "Future"].forEach((name, i) => {
      const [from, to] = [x(ends[i]), x(ends[i + 1])];
      if (i && to > from) picture.append(segment("axis", from, 8, from, box.bottom));
      if (to - from > LETTER * name.length + 4) picture.append(svg("text", { x: from + 4, y: 18 }, name));
    });
  }
  const dotted = xs.length * 8 < width;
  const line = (values, side) => [
    runs(values).map((run) => polyline(side, points(run, values))),
    runs(values)
      .flatMap((run) => (run.length === 1 || (dotted && (side === "observed" || !timed)) ? run : []))
      .map((i) => dot(side, [x(xs[i]), y(values[i])], timed ? 2.2 : 3.5)),
  ];
  const range = (run) => `${points(run, upper)} ${points([...run].reverse(), lower)}`;
  const reading = (value, i) => {
    const when = `${block.x.name} ${value}${block.x.dates?.[i] ? ` (${block.x.dates[i]})` : ""}`;
    const [from, to] = [((xs[i - 1] ?? 2 * low - value) + value) / 2, ((xs[i + 1] ?? 2 * high - value) + value) / 2];
    return span(from, to, "reading", hint(`${when}: ${compared(block, i)}`));
  };
  const dense = xs.length * 3 > width && lower.some(known);
  const lines = [line(theoretical, "theoretical"), line(observed, "observed")];
  return filled(picture, { class: dense && "dense" }, [
    runs(lower, upper).map((run) => svg("polygon", { class: "range", points: range(run) })),
    dense ? lines.reverse() : lines,
    xs.length < width && xs.map(reading),
  ]);
}

/** A solid bar for observed beside a hollow one for theoretical. */
function drawBars(block, width) {
  const { labels, name } = block.x;
  const labelWidth = LETTER * mean(labels.slice(-2).map((label) => label.length)) + 4;
  const every = Math.ceil((labels.length * labelWidth) / (width - 60));
  // Classes of unequal width all need their labels, so these take turns on two lines.
  const staggered = every === 2 && labels.length < 15;
  const ticks = labels
    .map((label, value) => ({ value, label, drop: staggered && value % 2 ? 13 : 0 }))
    .filter(({ value }) => staggered || (labels.length - 1 - value) % every === 0);
  const across = { low: -0.5, high: labels.length - 0.5, ticks, title: name };
  const up = linear([...block.observed, ...block.theoretical], block.unit);
  const { picture, x, y } = frame(width, block.title, across, up);
  const thick = Math.min(26, 0.38 * (x(1) - x(0)));
  const bar = (side, i, left) => {
    const value = block[side][i];
    return known(value) && svg("rect", { class: side, x: left, y: y(value), width: thick, height: y(0) - y(value) });
  };
  const sides = ["observed", "theoretical"].filter((side) => block[side].some(known));
  const both = (label, i) => {
    const bars = sides.map((side, j) => bar(side, i, x(i) + (j - sides.length / 2) * (thick + 1.5)));
    return svg("g", {}, hint(`${label}: ${compared(block, i)}`), bars);
  };
  return filled(picture, {}, labels.map(both));
}

/** Each brand's frequency against its penetration, tied to its place on the line of norms. */
function drawJeopardy(block, width) {
  const { brands } = block;
  const norms = brands.flatMap(({ norm }) => (norm ? [norm] : [])).sort((a, b) => a[0] - b[0]);
  const all = [...brands.map((brand) => brand.seen), ...norms];
  const reach = all.map((point) => point[0]);
  // On a plain scale, a giant would push most of the brands into one corner.
  const spread = reach.filter((value) => 10 * value < largest(reach)).length > 0.6 * reach.length;
  const across = spread ? logarithmic(reach, width) : linear([Math.min(1, 1.05 * largest(reach))], "percent");
  across.title = spread ? "Penetration (ratio scale)" : "Penetration";
  // A buyer has bought at least once, so frequency starts at 1.
  const up = { ...linear(all.map((point) => point[1] * 1.05), "rate", 1), title: "Purchases per buyer" };
  const { picture, x, y, box } = frame(width, block.title, across, up);
  const at = (point) => [x(point[0]), y(point[1])];

  const reading = ({ name, seen }) =>
    hint(`${name}: ${withUnit(seen[0], "percent")} bought, ${figure(seen[1], "rate")} times each`);
  return filled(picture, {}, [
    brands.map(({ seen, norm }) => norm && polyline("tie", `${at(seen)} ${at(norm)}`)),
    polyline("theoretical", norms.map(at).join(" ")),
    norms.map((norm) => dot("theoretical", at(norm), 2)),
    brands.map((brand) => marker(brand.flag, at(brand.seen), reading(brand))),
    placeLabels(brands.map(({ name, seen, norm }) => [name, ...at(seen), norm && seen[1] < norm[1]]), box),
  ]);
}

/** Labels for points, placed in order. One that would overlap, or be nearer to another point, is left out. */
function placeLabels(points, box) {
  const taken = points.map(([, x, y]) => [x - 4, y - 4, x + 4, y + 4]);
  const free = ([left, top, right, bottom]) =>
    left > box.left &&
    right < box.right + 14 &&
    top > box.top - 10 &&
    bottom < box.bottom &&
    taken.every((other) => right < other[0] || left > other[2] || bottom < other[1] || top > other[3]);
  const distance = ([left, top, right, bottom], x, y) =>
    Math.hypot(Math.max(left - x, 0, x - right), Math.max(top - y, 0, y - bottom));
  const ruler = document.createElement("canvas").getContext("2d");
  ruler.font = `12px ${getComputedStyle(document.body).fontFamily}`;
  return points.map(([name, x, y, under]) => {
    const letters = [...name];
    const text = letters.length > 18 ? `${letters.slice(0, 17).join("")}…` : name;
    const size = ruler.measureText(text).width;
    const above = [[-size / 2, -19], [-size - 5, -17], [5, -17]];
    const below = [[-size / 2, 8], [5, 6], [-size - 5, 6]];
    const [away, towards] = under ? [below, above] : [above, below]; // from the line of norms
    const spot = [...away, [8, -6], [-size - 8, -6], ...towards]
      .map(([dx, dy]) => [x + dx, y + dy, x + dx + size, y + dy + 11])
      .find((spot) => free(spot) && points.every(([, ...other]) => distance(spot, ...other) >= distance(spot, x, y)));
    if (!spot) return null;
    taken.push(spot);
    return svg("text", { class: "name", x: spot[0], y: spot[3] - 1 }, text);
  });
}

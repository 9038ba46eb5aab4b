// The charts of a tracking study:
//   trend   x: {name, values, dates}, unit, observed, theoretical, expected, flags
//   bridge  unit, steps: [{label, value, total}], where a total stands on the axis and the rest follow on from it

const SIDE_OF = { up: "high", down: "low" };

CHARTS.trend = (block, width) => {
  const { observed, theoretical, expected, flags, unit } = block;
  const xs = block.x.values;
  const [low, high] = [0.5, xs.length + 0.5];
  const ticks = ticksWithin(low, high, Math.max(1, roundStep(xs.length, width / 60)));
  const across = { low, high, ticks, title: `Period (1 starts ${block.x.dates[0]})` };
  const { picture, x, y } = frame(width, block.title, across, linear([...observed, ...theoretical, ...expected], unit));
  const at = (values, i) => [x(xs[i]), y(Math.max(values[i], 0))];
  const line = (values, side) => runs(values).map((run) => polyline(side, run.map((i) => at(values, i)).join(" ")));
  const tick = (value, i) => known(value) && segment("expected", x(xs[i]) - 9, y(value), x(xs[i]) + 9, y(value));
  const point = (value, i) => {
    const real = flags[i] ? `; really ${flags[i]}` : "";
    const text = hint(`Period ${xs[i]} (${block.x.dates[i]}): ${compared(block, i)}${real}`);
    return known(value) && (flags[i] || xs.length * 8 < width) && marker(SIDE_OF[flags[i]], at(observed, i), text);
  };
  const marks = [xs.length * 24 < width && expected.map(tick), observed.map(point)];
  return filled(picture, {}, [line(theoretical, "theoretical"), line(observed, "observed"), marks]);
};

LEGENDS.trend = ({ theoretical, expected, flags }) => [
  ["Observed", lineKey("observed")],
  theoretical.some(known) && ["Norm", lineKey("theoretical")],
  expected.some(known) && ["Expected", segment("expected", 4, 6, 22, 6)],
  flags.includes("up") && ["Real rise", marker("high", [16, 6])],
  flags.includes("down") && ["Real fall", marker("low", [16, 6])],
];

/** Bars run across, one row per step, so that labels fit on a phone. */
CHARTS.bridge = ({ title, unit, steps }, width) => {
  let level = 0;
  const bars = steps.map((step) => {
    const from = step.total ? 0 : level;
    level = from + step.value;
    return { ...step, from, to: level };
  });
  const ends = [0, ...bars.map((bar) => bar.to)];
  const text = ({ value, total }) => (total ? figure : signed)(value, unit);
  const left = 8 + 0.9 * LETTER * largest(bars.map((bar) => bar.label.length));
  const right = width - 8 - LETTER * largest(bars.map((bar) => text(bar).length));
  const x = scale({ low: smallest(ends), high: largest(ends) || 1 }, left, right);
  const row = (bar, i) => {
    const [start, end, top] = [x(Math.min(bar.from, bar.to)), x(Math.max(bar.from, bar.to)), 4 + 30 * i];
    const side = bar.total ? "sales" : bar.value > 0 ? "high" : "low";
    return [
      svg("text", { x: 0, y: top + 14 }, bar.label),
      i < bars.length - 1 && segment("axis", x(bar.to), top, x(bar.to), top + 50),
      svg("rect", { class: side, x: start, y: top, width: Math.max(end - start, 1), height: 20 }),
      svg("text", { class: "name", x: end + 5, y: top + 14 }, text(bar)),
    ];
  };
  return svg("svg", { viewBox: `0 0 ${width} ${30 * bars.length}`, role: "img", "aria-label": title }, bars.map(row));
};

// The frame of a chart: scales, ticks and gridlines, drawn at the size in pixels at which it is shown.

const LETTER = 7.6; // the width of a letter of a label, roughly

function roundStep(span, count) {
  const rough = span / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough * (1 - 1e-9));
}

function ticksWithin(low, high, step) {
  const first = Math.ceil(low / step - 1e-9);
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => {
    const value = (first + i) * step;
    return { value, label: fixed(value, value ? decimals : 0) };
  });
}

/** An axis from `low` to a round number at or above the largest value. */
function linear(values, kind, low = 0) {
  const span = scaled(largest([low, ...values.filter(known)]), kind) - low || 1;
  const step = roundStep(span, 5);
  const high = Math.ceil((low + span) / step - 1e-9) * step;
  const per = kind === "percent" ? 100 : 1;
  const unit = kind === "percent" ? "%" : "";
  const ticks = ticksWithin(low, high, step).map(({ value, label }) => ({ value: value / per, label: label + unit }));
  if (ticks[0].value > low + 1e-9) ticks.unshift({ value: low, label: fixed(low, 0) });
  return { low, high: high / per, ticks };
}

/** A logarithmic axis of proportions. */
function logarithmic(values, width) {
  const [low, high] = [smallest(values) / 1.3, largest(values) * 1.3];
  const multiples = Math.log10(high / low) * 130 > width ? [1] : [1, 2, 5];
  const ticks = [];
  for (let power = Math.floor(Math.log10(low)); power <= 0; power++) {
    for (const value of multiples.map((multiple) => multiple * 10 ** power)) {
      const label = `${fixed(100 * value, Math.max(0, -power - 2))}%`;
      if (value >= low && value <= Math.min(high, 1)) ticks.push({ value, label });
    }
  }
  return { low, high, ticks, warp: Math.log };
}

function scale({ low, high, warp = (value) => value }, from, to) {
  return (value) => {
    const place = from + ((warp(value) - warp(low)) / (warp(high) - warp(low))) * (to - from);
    if (!Number.isFinite(place)) throw new RangeError(`${value} has no place on its axis`);
    return Math.round(place * 10) / 10;
  };
}

/** The picture with its axes, its scales `x` and `y`, and the edges of the plot. */
function frame(width, title, across, up) {
  const height = Math.round(Math.min(300, Math.max(220, width * 0.56)));
  const left = 10 + LETTER * largest(up.ticks.map((tick) => tick.label.length));
  const bottom = height - 40 - largest([0, ...across.ticks.map((tick) => tick.drop ?? 0)]);
  const box = { left, right: width - 14, top: 24, bottom };
  const [x, y] = [scale(across, box.left, box.right), scale(up, box.bottom, box.top)];
  const ground = svg("g");
  const picture = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title }, [
    ground,
    up.ticks.map(({ value, label }) => [
      segment("grid", left, y(value), box.right, y(value)),
      svg("text", { class: "end", x: left - 6, y: y(value) + 4 }, label),
    ]),
    segment("axis", left, bottom, box.right, bottom),
    across.ticks.map(({ value, label, drop = 0 }) => [
      segment("axis", x(value), bottom, x(value), bottom + 4 + drop),
      svg("text", { class: "middle", x: x(value), y: bottom + 17 + drop }, label),
    ]),
    svg("text", { class: "middle", x: (left + box.right) / 2, y: height - 5 }, across.title),
    up.title && svg("text", { x: 0, y: 11 }, up.title),
  ]);
  return { picture, ground, x, y, box };
}

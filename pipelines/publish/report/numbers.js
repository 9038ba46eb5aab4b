// Numbers as text, to two effective digits. wording.py rounds the sentences alike.

const known = (value) => value !== null && value !== undefined;
const scaled = (value, kind) => (kind === "percent" ? 100 * value : value);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const largest = (values) => values.reduce((most, value) => Math.max(most, value), -Infinity);
const smallest = (values) => values.reduce((least, value) => Math.min(least, value), Infinity);

function fixed(value, decimals) {
  const rounded = Math.floor(Math.abs(value) * 10 ** decimals + 0.5) / 10 ** decimals;
  const [whole, fraction] = rounded.toFixed(decimals).split(".");
  const sign = value < 0 && rounded ? "−" : "";
  return sign + whole.replace(/\B(?=(\d{3})+$)/g, ",") + (fraction ? `.${fraction}` : "");
}

/** A value of one of the kinds in core/tables.py, with `extra` more digits than usual. */
function figure(value, kind, extra = 0) {
  if (!known(value)) return "";
  if (kind === "text" || kind === "whole") return String(value);
  const shown = scaled(value, kind);
  const size = Math.abs(shown);
  if (kind === "exact") return size >= 1000 ? fixed(shown, 0) : shown.toPrecision(4).replace(/^-/, "−");
  if (size < 1e-9 || (kind === "count" && Number.isInteger(shown))) return fixed(shown, 0);
  const decimals = extra + (size >= 9.95 ? 0 : 1);
  if (size < 0.5 / 10 ** decimals) return `<${fixed(10 ** -decimals, decimals)}`;
  const text = fixed(shown, decimals);
  return kind === "percent" && text === "100" && value < 1 - 1e-9 ? ">99" : text;
}

/** A change, with its sign. One too small to show is a plain zero. */
function signed(value, kind, extra = 0) {
  const text = figure(value, kind, extra);
  if (text[0] === "<") return fixed(0, decimalsOf(text));
  return value > 0 && /[1-9]/.test(text) ? `+${text}` : text;
}

/** One more digit for a column whose values nearly share their leading digit. */
function extraDigits(values, kind) {
  if (kind !== "rate" && kind !== "money") return 0;
  const own = values.filter(known);
  return own.length > 1 && smallest(own) >= 1 && largest(own) < 9.95 && largest(own) - smallest(own) < 0.5 ? 1 : 0;
}

/** The extra digits that a flagged gap needs in order to be seen. */
function digitsApart(one, other, kind, extra) {
  for (let more = extra; more < 4; more++) {
    if (parseFloat(figure(one, kind, more)) !== parseFloat(figure(other, kind, more))) return more;
  }
  return extra;
}

const withUnit = (value, kind, extra = 0) =>
  figure(value, kind, extra) + (kind === "percent" && known(value) ? "%" : "");

/** The mean of the known values, or null. */
function mean(values) {
  const own = values.filter(known);
  return own.length ? sum(own) / own.length : null;
}

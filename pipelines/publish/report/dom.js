// Elements are built here and nowhere else. Strings become text nodes, so a name is never read as markup.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (known(value) && value !== false && value !== "") element.setAttribute(name, value === true ? "" : value);
  }
  for (const child of children.flat(Infinity)) {
    if (known(child) && child !== false) element.append(child);
  }
  return element;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const polyline = (name, points) => svg("polyline", { class: name, points });
const segment = (name, x1, y1, x2, y2) => svg("line", { class: name, x1, y1, x2, y2 });
const dot = (name, [cx, cy], r, ...children) => svg("circle", { class: name, cx, cy, r }, children);

const classes = (...names) => names.filter(Boolean).join(" ");

/** A message, with the `settings` that it names set as code. */
const prose = (text) => text.split(/`([a-z_]+(?:: true)?)`/).map((part, i) => (i % 2 ? html("code", {}, part) : part));

/** What `draw` returns or, if it fails, a message in its place: a gap must never pass for "nothing to show". */
function guarded(what, draw) {
  try {
    return draw();
  } catch (error) {
    console.error(error);
    const text = `${what} could not be drawn (${error.message}). This is a fault in repeatbuy: please report it.`;
    return html("p", { class: "alert wide", role: "alert" }, `${text} The figures are in the tables beside this file.`);
  }
}

/** A labelled list to choose from, which calls `changed` with the index chosen. */
function chooser(label, options, chosen, changed) {
  const select = html("select", {}, options.map((text, i) => html("option", { selected: i === chosen }, text)));
  select.addEventListener("change", () => changed(select.selectedIndex));
  return html("label", { class: "choice" }, `${label} `, select);
}

/** Replaces an element's content. If a list in it had the focus, the one that takes its place gets it. */
function redraw(element, ...children) {
  const focused = [...element.querySelectorAll("select")].indexOf(document.activeElement);
  element.replaceChildren();
  filled(element, {}, children);
  element.querySelectorAll("select")[focused]?.focus({ preventScroll: true });
  if (element.isConnected) paintCharts();
}

// Starts the page: draws each study, runs the searches, and shows the category or brand that the address names.
// Their addresses are #study/category and #by-brand/brand, with the last part percent-encoded.

const overview = document.getElementById("overview");
const opened = document.getElementById("category");
const failure = document.getElementById("failure");
const overviewTitle = document.title;
const places = new Map(); // by decoded address
const studies = []; // those that have categories, for the brands' pages
let lastOpened = null;
let left = null; // where the overview was when a category took its place

const dataOf = (script) => JSON.parse(script.textContent);
const plain = (text) => text.normalize("NFD").replace(/[\u0300-\u036f]/g, "").toLowerCase();

function addressOf(hash) {
  try {
    return decodeURIComponent(hash.slice(1));
  } catch {
    return hash.slice(1); // a % that was typed as it is
  }
}

function startStudy(section) {
  const drawn = section.querySelector(".drawn");
  const links = [...section.querySelectorAll(".categories a")];
  const scripts = section.querySelectorAll("script.category");
  const shared = links.length ? dataOf(section.querySelector("script.shared")) : null;
  const content = (i) => guarded("This category", () => PAGES[section.dataset.model](dataOf(scripts[i]), shared));
  const { study: name, model } = section.dataset;
  const about = { all: "categories", scope: `${name}: ${shared?.scope}`, apart: links.length > 1 };
  links.forEach((link, i) => places.set(addressOf(link.hash), { section, links, i, content, ...about }));
  let pages;
  if (links.length) studies.push({ name, model, shared, links, pages: () => (pages ??= [...scripts].map(dataOf)) });
  filled(drawn, {}, [
    drawBlocks(dataOf(section.querySelector("script.own"))),
    links.length === 1 && [
      html("h3", { class: "sole" }, "Category: ", html("bdi", {}, links[0].textContent)),
      content(0),
    ],
  ]);
  if (links.length > 1) startSearch(section, links);
}

function startBrands(section) {
  const links = [...section.querySelectorAll("tbody a")];
  const name = (i) => addressOf(links[i].hash).slice(section.id.length + 1);
  const content = (i) => guarded("This brand", () => drawBrand(name(i), studies));
  const about = { all: "brands", scope: "The brand across its categories.", apart: true };
  links.forEach((link, i) => places.set(addressOf(link.hash), { section, links, i, content, ...about }));
  startSearch(section, links);
}

function startSearch(section, links) {
  const input = section.querySelector("input");
  const status = section.querySelector("[role=status]");
  const rows = links.map((link) => link.closest("tr"));
  const names = links.map((link) => plain(link.textContent));
  const texts = rows.map((row, i) => `${names[i]}\n${plain(row.dataset.brands ?? "")}`);
  const everything = status.textContent;
  const shown = () => links.filter((_, i) => !rows[i].hidden);
  const filter = () => {
    const words = plain(input.value).split(/\s+/).filter(Boolean);
    rows.forEach((row, i) => (row.hidden = !words.every((word) => texts[i].includes(word))));
    status.textContent = words.length ? `${fixed(shown().length, 0)} of ${everything}` : everything;
  };
  input.addEventListener("input", filter);
  section.querySelector(".finder").addEventListener("keydown", (event) => {
    if (event.key === "Enter" && event.target === input) {
      (links[names.indexOf(plain(input.value).trim())] ?? shown()[0])?.click();
    } else if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      const stops = [input, ...shown()];
      stops[stops.indexOf(event.target) + (event.key === "ArrowDown" ? 1 : -1)]?.focus();
      event.preventDefault();
    }
  });
  filter(); // a browser may bring back what was typed before
}

function showPlace({ section, links, i, content, all, scope }) {
  const step = (link, label) => link && html("a", { href: link.hash, title: link.textContent }, label);
  const title = links[i].textContent.replace(/^\d+$/, all === "brands" ? "Brand $&" : "$&");
  const heading = html("h1", { tabindex: -1, dir: "auto" }, title);
  opened.replaceChildren();
  filled(opened, {}, [
    html(
      "nav",
      { "aria-label": `Other ${all}` },
      html("a", { href: `#${section.id}`, class: "back" }, `← All ${all}`),
      step(links[i - 1], "Previous"),
      step(links[i + 1], "Next"),
    ),
    heading,
    html("p", { class: "muted" }, scope),
    content(i),
  ]);
  document.title = `${title} · ${overviewTitle}`;
  heading.focus({ preventScroll: true });
  scrollTo(0, 0);
}

function route(event) {
  const address = addressOf(location.hash);
  const place = places.get(address);
  const apart = Boolean(place?.apart);
  const missing = !place && address.includes("/");
  failure.hidden = !missing;
  failure.textContent = missing ? `This report has no ${address.startsWith("by-brand/") ? "brand" : "category"} “${address}”.` : "";
  if (apart && !overview.hidden && event) left = { address: addressOf(new URL(event.oldURL).hash), top: scrollY };
  overview.hidden = apart;
  opened.hidden = !apart;
  if (apart) showPlace(place);
  else document.title = overviewTitle;
  paintCharts();
  if (!apart) {
    (missing ? failure : (place?.section ?? document.getElementById(address)))?.scrollIntoView();
    if (lastOpened && address === left?.address) scrollTo(0, left.top);
    if (address === lastOpened?.section.id) lastOpened.links[lastOpened.i].focus();
  }
  lastOpened = apart ? place : null;
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("input, select")) return;
  if (event.key === "Escape" && lastOpened) location.hash = lastOpened.section.id;
  const input = (lastOpened?.section ?? document).querySelector(".finder:not([hidden]) input");
  if (event.key === "/" && input) {
    event.preventDefault();
    history.pushState(null, "", `#${input.closest("section").id}`);
    route();
    input.focus();
    input.select();
  }
}

/** Paper cannot be clicked, so folded tables are printed open. */
function onPrint() {
  const folded = [...document.querySelectorAll("details.block:not([open]), #category details.more:not([open])")];
  folded.forEach((details) => (details.open = true));
  paintCharts(true);
  fitTables();
  const restore = () => {
    folded.forEach((details) => (details.open = false));
    paintCharts();
  };
  addEventListener("afterprint", restore, { once: true });
}

for (const section of document.querySelectorAll(".study")) {
  filled(section, {}, [guarded(`Study ${section.dataset.study}`, () => startStudy(section))]);
}
document.querySelectorAll("#by-brand").forEach(startBrands);
for (const script of document.querySelectorAll(".picture script")) script.replaceWith(drawBlock(dataOf(script)));
document.getElementById("undrawn").remove();
addEventListener("hashchange", route);
addEventListener("keydown", onKey);
addEventListener("resize", () => paintCharts(matchMedia("print").matches));
addEventListener("beforeprint", onPrint);
route();

// The buyers and frequency that a brand would need for a target share. This is `what_if` of
// models/dirichlet/tracking.py, which a test holds it to.

/** The theoretical penetration of a share: the sum over n of P(n) (1 - the chance of no purchase of it in n). */
function normalPenetration({ M, A, S }, share) {
  const last = M + Math.sqrt(68 * M * (1 + A)) + 34 * (1 + A); // less than exp(-34) of the NBD lies beyond
  let logChance = A ? (-M * Math.log1p(A)) / A : -M;
  let [never, penetration] = [1, 0];
  for (let n = 0; n < last; n++) {
    logChance += Math.log((M + A * n) / ((1 + A) * (n + 1)));
    never *= 1 - share * (n && known(S) ? S / (S + n) : 1); // a null S is infinite
    penetration += Math.exp(logChance) * (1 - never);
  }
  return penetration;
}

function whatIf(model, share, penetration, target) {
  const [now, then, category] = [share, target, 1].map((value) => normalPenetration(model, value));
  const kept = penetration ? -Math.expm1((Math.log1p(-penetration) * Math.log1p(-then)) / Math.log1p(-now)) : then;
  const needed = Math.min(kept, category, target * model.M);
  return { penetration: needed, frequency: (target * model.M) / needed };
}

TABLES.whatIf = ({ title, model, share, penetration, frequency, base }) => {
  const start = Math.min(100, Math.max(1, Math.ceil(120 * share)));
  const input = html("input", { type: "number", min: 0, max: 100, step: "any", value: start });
  const result = html("div", { "aria-live": "polite" });
  const sides = ["Now", "Needed"].map((heading) => ({ heading, kind: "rate" }));
  const row = (label, kind, values) => ({ cells: [label, ...values.map((value) => ({ value, kind, extra: 1 }))] });
  const show = () => {
    const target = input.valueAsNumber / 100;
    if (!(target > 0 && target <= 1)) return result.replaceChildren(html("p", {}, "Type a share above 0, up to 100."));
    const needed = whatIf(model, share, penetration, target);
    const reach = [penetration, needed.penetration];
    const rows = [
      row("Share, %", "percent", [share, target]),
      row("Penetration, %", "percent", reach),
      row("Buyers", "count", reach.map((part) => Math.round(part * base))),
      row("Frequency", "rate", [frequency, needed.frequency]),
    ];
    result.replaceChildren(drawTable({ title, columns: [{ heading: "Measure", kind: "text" }, ...sides], rows }));
  };
  input.addEventListener("input", show);
  show();
  return html("div", { class: "what-if" }, html("label", { class: "choice" }, "Target share ", input, " %"), result);
};

// A wear process to try things on. All its settings are in the address.
import { fill, h } from "../../lib/dom.js";
import { words } from "../../lib/format.js";
import { methodName, methods, parameterUnit } from "../../lib/methods.js";
import { remember } from "../../lib/router.js";
import { may } from "../../lib/session.js";
import { field, form, numberInput, select, submit } from "../../ui/forms.js";
import { card, heading, notice, simulatedBadge } from "../../ui/parts.js";
import { policyCard } from "./policy.js";
import { simulationRegion } from "./simulation.js";

const COMMON = { exponent: 1, limit: 10, paths: 5000, seed: 0 };
const UNIT = "hours";

/** The example parameters of each method that can be simulated, by name. */
function processes() {
  const entries = [...methods.values()]
    .filter(({ traits, labels }) => traits?.offers_paths && Object.keys(labels.example).length)
    .map(({ name, labels }) => [name, labels.example]);
  return Object.fromEntries(entries.sort(([a], [b]) => a.localeCompare(b)));
}

function settingsOf(query) {
  const names = Object.keys(processes());
  const method = names.includes(query.method) ? query.method : names[0];
  const read = (defaults) =>
    Object.fromEntries(
      Object.entries(defaults).map(([k, usual]) => [k, Number(query[k] ?? usual)]),
    );
  const { exponent, ...common } = read(COMMON);
  const parameters = { ...read(processes()[method]), ...(exponent !== 1 && { exponent }) };
  return { model: { method, parameters }, exponent, unit: UNIT, ...common };
}

function fields({ model, exponent, limit, paths, seed }, onchange) {
  const entry = (label, name, value, attributes) =>
    field(label, numberInput(name, value, { required: true, ...attributes }));
  const parameter = (name) => {
    const unit = parameterUnit(name, model, UNIT, "wear");
    const label = unit ? `${words(name)} (${unit})` : words(name);
    return entry(label, name, model.parameters[name]);
  };
  const choices = Object.keys(processes()).map((name) => [name, methodName(name)]);
  return [
    field("Process", select("method", choices, model.method, { onchange })),
    Object.keys(processes()[model.method]).map(parameter),
    entry("Time exponent (1 is linear)", "exponent", exponent),
    entry("Fails above (wear)", "limit", limit),
    entry("Paths", "paths", paths, { min: 2, max: 1_000_000, step: 1 }),
    entry("Seed", "seed", seed, { min: 0, step: 1 }),
    submit("Simulate"),
  ];
}

export function render(view) {
  const title = heading("Lab", {
    about:
      "Simulate a wear process, estimate it back, and find when to repair. No fleet is touched.",
    badges: simulatedBadge(),
  });
  if (!may("operate")) {
    return [
      title,
      notice("plain", "The lab gives the workers jobs, so it needs the role operate."),
    ];
  }
  const settings = () => settingsOf(view.query);
  const [simulation, policy] = [simulationRegion(view, settings), policyCard(view, settings)];
  const controls = h("div.fields.tight");
  const run = (values) => {
    remember(view, values);
    fill(controls, fields(settings(), changeProcess));
    simulation.reload();
    policy.reload();
  };
  function changeProcess({ target }) {
    const values = Object.fromEntries(new FormData(target.form));
    for (const name of Object.values(processes()).flatMap(Object.keys)) values[name] = null;
    run(values);
  }
  fill(controls, fields(settings(), changeProcess));
  return [title, card("Process", null, form(run, controls)), simulation, policy];
}

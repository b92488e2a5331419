// The fleet's settings that a first answer needs: its time unit, its limits and its costs.
import { h } from "../../lib/dom.js";
import { checkbox, field, input, numberInput } from "../../ui/forms.js";

const AT_FIRST = 6;

function declared(fleet, name) {
  return fleet && Object.hasOwn(fleet.signals, name) ? fleet.signals[name] : {};
}

/** What the time column counts. Of dates it says nothing: their "unit" is a zone or a pattern. */
function usualUnit({ time_kind: kind, columns }) {
  if (kind !== "number") return "hours";
  const { heading, unit } = columns.find((column) => column.role === "time");
  const counted = heading.toLowerCase().match(/cycle|wafer/);
  return unit ?? (counted ? `${counted[0]}s` : "hours");
}

/** What is typed is kept in `draft.typed`, as these fields are drawn anew at each dry run. */
export function limitFields(draft, fleet, signals, result) {
  const kept = (make, label, name, initial, attributes) => {
    const oninput = (event) => {
      draft.typed[name] = event.target.value;
    };
    return field(label, make(name, draft.typed[name] ?? initial, { oninput, ...attributes }));
  };
  const signal = (name) => {
    const own = declared(fleet, name);
    const unit = own.unit ?? result.read_as.columns.find((column) => column.name === name)?.unit;
    return h(
      "fieldset.fields",
      h("legend", name),
      kept(numberInput, "Fails above", `above ${name}`, own.fail_above),
      kept(numberInput, "Fails below", `below ${name}`, own.fail_below),
      kept(input, "Unit (optional)", `unit ${name}`, unit, { maxlength: 30 }),
    );
  };
  const usual = draft.kind === "batches" ? null : usualUnit(result.read_as);
  const cost = (label, name) =>
    kept(numberInput, label, name, fleet?.costs?.[name], { min: 0, placeholder: "optional" });
  const rest = signals.slice(AT_FIRST);
  return [
    signals.length > 0 &&
      h(
        "p.muted",
        "Give a limit to each signal that ends a life. With none, the model learns from failure events.",
      ),
    signals.slice(0, AT_FIRST).map(signal),
    rest.length > 0 && h("details", h("summary", `${rest.length} more signals`), rest.map(signal)),
    h(
      "fieldset.fields",
      h("legend", "The fleet"),
      kept(input, "Lives are counted in", "time_unit", fleet?.time_unit ?? usual),
      cost("Cost of a replacement", "preventive"),
      cost("Cost of a failure", "failure"),
    ),
    checkbox("Read this fleet's later files the same way", "remember"),
  ];
}

/** The top-level settings that the form changes. Whatever it does not show stays as it is. */
export function fleetChanges(fleet, names, values) {
  const numeric = (name) => (values[name] ? Number(values[name]) : null);
  const differs = (given, stored) =>
    Object.keys(given).some((k) => given[k] !== (stored?.[k] ?? null));
  const changes = {};
  for (const name of names) {
    const given = {
      fail_above: numeric(`above ${name}`),
      fail_below: numeric(`below ${name}`),
      unit: values[`unit ${name}`].trim() || null,
    };
    const own = declared(fleet, name);
    if (differs(given, own)) {
      changes.signals = { ...fleet?.signals, ...changes.signals, [name]: { ...own, ...given } };
    }
  }
  const costs = { preventive: numeric("preventive"), failure: numeric("failure") };
  if ((costs.preventive === null) !== (costs.failure === null)) {
    throw new Error("Give both costs, or neither: advice weighs one against the other.");
  }
  if (differs(costs, fleet?.costs)) {
    changes.costs = costs.failure === null ? null : { ...fleet?.costs, ...costs };
  }
  const unit = values.time_unit.trim();
  if (unit && unit !== fleet?.time_unit) changes.time_unit = unit;
  return changes;
}

// The service's methods, plug-ins included, as each describes itself.
import { get } from "./api.js";
import { words } from "./format.js";

export const methods = new Map();

export async function loadMethods(signal) {
  if (methods.size) return;
  for (const method of (await get("methods", {}, signal)).items) methods.set(method.name, method);
}

export function methodName(name) {
  return methods.get(name)?.labels.title ?? words(name);
}

/** The unit of a model's parameter in words; null where its method gives none. */
export function parameterUnit(name, { method, options, parameters }, timeUnit, signalUnit) {
  const units = methods.get(method)?.labels.units ?? {};
  if (!Object.hasOwn(units, name)) return null;
  const transformed = options?.transform && options.transform !== "none";
  const signal = transformed ? "transformed signal" : (signalUnit ?? "signal unit");
  const step = timeUnit.replace(/(?<=..)((?<=ch)es|s)$/, "");
  const powered = options?.time_scale === "power" || parameters?.exponent != null;
  const parts = { signal, step, life: timeUnit, time: powered ? `${step}^exponent` : step };
  return units[name].replace(/\{(signal|step|life|time)\}/g, (_, part) => parts[part]);
}

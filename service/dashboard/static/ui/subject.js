// The frame of a page that shows one of several loops or systems.
import { items } from "../lib/api.js";
import { picker } from "./forms.js";
import { empty, heading, link } from "./parts.js";

/**
 * `draw(view, name, tools)` for the one in the address, or else the first; `tools()` picks another.
 * `kind` is "Loop" or "System", and `howToAdd` is shown while there is none.
 */
export async function subjectPage(view, kind, howToAdd, draw) {
  const list = `${kind.toLowerCase()}s`;
  const names = (await items(list, {}, view.signal)).map((each) => each.name);
  const name = view.names[0] || names[0];
  if (name) return draw(view, name, () => picker(kind, list, names, name));
  const text = `${howToAdd} with PUT /v1/${list}/{name}.`;
  return [heading(`${kind}s`), empty(text, link("docs", "API reference"))];
}

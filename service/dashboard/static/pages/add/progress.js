// Follows the workers from a stored file to its predictions.
import { get, path } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { count } from "../../lib/format.js";
import { methodName } from "../../lib/methods.js";
import { href } from "../../lib/router.js";
import { assetTable } from "../../ui/assets.js";
import { button } from "../../ui/forms.js";
import { card, notice, progressBar, warnings } from "../../ui/parts.js";
import { region } from "../../ui/region.js";

async function load(name, signal) {
  const fleet = await get(path`fleets/${name}`, {}, signal);
  if (fleet.stale) {
    const { items: jobs } = await get("jobs", { fleet: name, limit: 20 }, signal);
    return { fleet, job: jobs.findLast((job) => !job.finished_at && job.message) };
  }
  const query = { limit: 10, details: false };
  return { fleet, page: await get(path`fleets/${name}/predictions`, query, signal) };
}

function draw({ fleet, job, page }, back) {
  if (!page)
    return progressBar(job ? `Working: ${job.message}` : "Waiting for a worker", job?.progress);
  const { name, model } = fleet;
  return [
    model
      ? notice("good", `Predictions are ready. Model: ${methodName(model.method)}.`)
      : notice("warn", "These data do not give a model yet. The table says what is missing."),
    page.items.length > 0 && assetTable(page.items, true),
    h(
      "div.row",
      h(
        "a.button.primary",
        { href: href([], { fleet: name }) },
        `See all ${count(page.total, "asset")}`,
      ),
      model && h("a.button", { href: href(["models", name]) }, "See the evidence"),
      !model && button("Go back and set a limit", back),
    ),
  ];
}

export function progressCard(view, name, stored, back) {
  const options = { live: true, behind: ({ fleet }) => fleet.stale };
  return card(
    `Stored ${count(stored.accepted, "row")} in ${name}`,
    stored.duplicates > 0 && `${count(stored.duplicates, "row")} had been stored before.`,
    warnings(stored.warnings, "Worth a look"),
    h(
      "div",
      { "aria-live": "polite" },
      region(
        view,
        (signal) => load(name, signal),
        (data) => draw(data, back),
        options,
      ),
    ),
  );
}

import { h } from "../../lib/dom.js";
import { number, percent, words } from "../../lib/format.js";
import { methods } from "../../lib/methods.js";
import { intervalBar, scaleTitle } from "../../ui/interval.js";
import { badge, card, table } from "../../ui/parts.js";

function title(label) {
  return words(label.replace(/\w+/g, (word) => methods.get(word)?.labels.title ?? word));
}

export function rankingCard({ ranking }) {
  if (!ranking?.length) return null;
  const spread = ({ score, score_standard_error: error }) => ({
    lower: score - (error ?? 0),
    middle: score,
    upper: score + (error ?? 0),
  });
  const scored = ranking.filter((each) => each.score != null);
  const end = Math.max(...scored.map((each) => spread(each).upper));
  const tone = (each) => (each.status === "chosen" ? "good" : "plain");
  const shown = [
    ["Candidate", (each) => [title(each.label), each.reason && h("div.small.muted", each.reason)]],
    ["Outcome", (each) => badge(tone(each), words(each.status))],
    ["Intervals held", (each) => percent(each.coverage), "num"],
    ["Error score", (each) => number(each.score), "num"],
    scored.length > 0 && [
      scaleTitle("Score ± 1 standard error", number(end, 2)),
      (each) => each.score != null && intervalBar(spread(each), end, tone(each)),
      "bar",
    ],
  ];
  return card(
    "Ranking",
    "What auto tried. The score has no unit, and lower is better. Of near equals, the simplest wins.",
    table("Ranking", shown, ranking),
  );
}

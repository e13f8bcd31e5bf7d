// A Motion Test's result, with the rules and the circumstances that it was taken under.

import { element, fillTable } from "../dom.js";
import { modelName, moment, SCORE_HEADINGS, scores } from "../format.js";
import { electrodeStates, factList, figures, part, testVerdict } from "./result_parts.js";

const endedEarly = ({ trials, planned_trials: planned }) => planned > trials.length;

/** @param {import("../types.js").Result} result */
export const trialCount = (result) => (endedEarly(result) ? `${result.trials.length} of ${result.planned_trials}` : String(result.trials.length));

/** @param {import("../types.js").Result} result */
export function motionTestResult(result, file) {
  const { overall, movements, rules, wearer, electrodes } = result;
  const rows = Object.entries(movements).map(([name, summary]) => [name, String(summary.trials), ...scores(summary)]);
  const circumstances = [
    ["Made", moment(result.finished)],
    ["Model", `${modelName(result.model_name)} (${result.model_hash.slice(0, 12)})`],
    ...(wearer ? [["Wearer", wearer]] : []),
    ["Rules", `A trial is completed by ${rules.needed_s} s of the right label within ${rules.timeout_s} s, after a countdown of ${rules.countdown_s} s.`],
    ["Times", "From the onset of movement, as means over the completed trials."],
    ["Electrodes", electrodeStates(electrodes)],
    ["File", file ?? "not saved"],
  ];
  return [
    testVerdict(result, result.planned_trials),
    figures(...scores(overall).map((value, index) => [value, SCORE_HEADINGS[index].toLowerCase()])),
    element(
      "div",
      "columns",
      part("By movement", fillTable(element("table"), ["Movement", "Trials", ...SCORE_HEADINGS], rows)),
      part("How it was made", factList(circumstances)),
    ),
  ];
}

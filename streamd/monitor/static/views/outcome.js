// How a calibration or a test ended, just now or earlier.

import { act, onClick } from "../actions.js";
import { $, changed, element, setText } from "../dom.js";
import { goBackLabel, modelName, quoted } from "../format.js";
import { calibrationResult, hasWarnings } from "../widgets/calibration_result.js";
import { motionTestResult } from "../widgets/motion_test_result.js";
import { targetComparison, targetResult, testName } from "../widgets/target_result.js";
import { BEING_USED, isBeingUsed, resumeLabel, unfinished } from "./models.js";
import { reopen, reopened } from "./tabs.js";

let shownName;

/** @param {import("../types.js").Frame} frame */
export function drawOutcome({ activity, daemon }) {
  const { kind, stage, name, report, hash } = activity;
  shownName = name;
  if (changed($("outcome"), activity)) {
    const [title, ...body] = content(activity);
    setText($("outcome-title"), title);
    $("outcome-body").replaceChildren(...[activity.problem, activity.notice].filter(Boolean).map(note), ...body);
  }
  const isRunning = Boolean(report) && daemon?.model?.hash === hash;
  const isDoubtful = Boolean(report) && hasWarnings(report);
  const hadFocus = $("outcome-buttons").contains(document.activeElement);
  $("outcome-buttons").hidden = stage === "training";
  $("use").hidden = !report || isRunning;
  $("use").className = isDoubtful ? "" : "primary";
  setText($("use"), isBeingUsed(name) ? "One moment …" : isDoubtful ? "Use this model anyway" : "Use this model");
  $("use").disabled = !daemon;
  $("outcome-back").hidden = !(isRunning && daemon.chosen.length);
  setText($("outcome-back"), goBackLabel(daemon));
  $("resume").hidden = $("discard").hidden = !(kind === "calibration" && !report && unfinished(name));
  setText($("resume"), resumeLabel(unfinished(name)));
  if (hadFocus && document.activeElement.hidden) $("dismiss").focus();
  setText($("outcome-state"), isBeingUsed(name) ? BEING_USED : report ? modelState(daemon, isRunning) : "");
}

function modelState(daemon, isRunning) {
  if (!isRunning) return daemon ? "Saved, but not in use." : "Saved.";
  const willLast = daemon.chosen.at(-1) === daemon.model.name;
  return willLast ? "✓ This model is in use, and stays so after a restart." : "✓ This model is in use for now.";
}

const note = (sentence) => element("p", "note", quoted(sentence));

/** @param {import("../types.js").Activity} activity */
function content({ kind, stage, name, calibration, result, target_result: steered, compared, file }) {
  if (stage === "training") {
    return ["Training the model …", element("p", "muted", "That was the last repetition, and the wearer can relax. This takes a few seconds.")];
  }
  if (calibration) return [`Result: ${name}`, ...calibrationResult(calibration)];
  if (result) return [`Motion Test of ${modelName(name)}`, ...motionTestResult(result, file)];
  if (steered) return [`${testName(steered.rules)} of ${modelName(name)}`, ...targetResult(steered, file)];
  if (compared) return ["Two results side by side", ...targetComparison(compared)];
  const isTest = kind !== "calibration";
  const kept = isTest ? "No trial was finished, so nothing was saved." : "Every finished repetition is saved.";
  return [`The ${isTest ? "test" : kind} was not finished`, element("p", "muted", kept)];
}

onClick("use", () => ({ action: "use", name: shownName }));
onClick("resume", () => ({ action: "resume", name: shownName }));
onClick("discard", () => ({ action: "discard", name: shownName }));
onClick("outcome-back", () => ({ action: "tell", command: "back" }));
$("dismiss").addEventListener("click", () => (reopened() ? reopen(null) : act({ action: "order", word: "dismiss" })));

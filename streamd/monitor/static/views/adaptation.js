// How well the running model has fitted on each day, and the buttons that pause or undo its learning.

import { act } from "../actions.js";
import { $, button, changed, element, fillTable, setText } from "../dom.js";
import { percent } from "../format.js";

/** @type {import("../types.js").AdaptationStatus | null} */
let adaptation = null;
let runningHash = null;

const change = (what, day = null) => ({ action: "adapt", change: what, day, model_hash: runningHash });

async function actAndSay(action, done) {
  if (await act(action)) setText($("adaptation-done"), done);
}

// `choose` gives the action, and the sentence that says what it did.
function onPress(id, choose) {
  $(id).addEventListener("click", (event) => {
    if (event.detail <= 1) actAndSay(...choose());
  });
}

/** @param {import("../types.js").Frame} frame */
export function drawAdaptation({ daemon }) {
  if (runningHash !== (daemon?.model?.hash ?? null)) setText($("adaptation-done"), "");
  [adaptation, runningHash] = [daemon?.adaptation ?? null, daemon?.model?.hash ?? null];
  $("adaptation").hidden = !adaptation;
  if (!adaptation) return;
  const { paused, fit, verdict, advice, problem, days, can_undo } = adaptation;
  $("adaptation-undo").hidden = !can_undo;
  setText($("adaptation-state"), paused ? "paused" : "on");
  setText($("adaptation-advice"), fit === null ? advice : `The fit is ${percent(fit)} lately. ${advice}`);
  $("adaptation-advice").className = ["poor", "lost"].includes(verdict) ? "note" : "";
  setText($("adaptation-problem"), problem ?? "");
  setText($("adaptation-pause"), paused ? "Go on learning" : "Pause learning");
  const shown = days.map((day) => ({ ...day, fit: day.fit && Math.round(100 * day.fit) / 100, active_s: Math.round(day.active_s / 6) * 6 }));
  if (changed($("adaptation-days"), shown)) fillTable($("adaptation-days"), ["Day", "Contractions", "Fit", "", ""], shown.reverse().map(dayRow));
}

/** @param {import("../types.js").DayOfUse} day */
function dayRow({ day, fit, verdict, active_s, can_go_back }) {
  const bar = element("span");
  bar.style.transform = `scaleX(${fit ?? 0})`;
  const back = can_go_back ? button("Go back", day, () => actAndSay(change("undo", day), `The model is now as it was at the end of ${day}.`)) : element("span", "muted", "today");
  return [day, `${(active_s / 60).toFixed(1)} min`, fit === null ? "too few" : percent(fit), element("span", `track ${verdict}`, bar), back];
}

onPress("adaptation-pause", () =>
  adaptation.paused ? [change("resume"), "This model is learning again."] : [change("pause"), "This model keeps what it has learnt, and learns no more."],
);
onPress("adaptation-reset", () => [change("reset"), "The model is now as it was trained."]);
onPress("adaptation-undo", () => [change("restore"), "The model has got back what it had learnt."]);
onPress("adaptation-save", () => [{ action: "save-adapted", model_hash: runningHash }, "What has been learnt is now among the saved models."]);

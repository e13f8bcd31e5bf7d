// The forms that start a calibration, an update or a Motion Test.

import { act } from "../actions.js";
import { $, changed, setText } from "../dom.js";
import { modelName, quoted } from "../format.js";
import { drawStartingPoint, handLacks } from "./starting_point.js";

const calibration = $("calibration-form");
const update = $("update-form");
update.querySelector(".buttons").before(calibration.querySelector("details").cloneNode(true));
update.elements.activity_s.parentNode.remove();
const fields = calibration.elements;
export const numbers = (form, ...names) => Object.fromEntries(names.map((name) => [name, form.elements[name].valueAsNumber]));
const pace = (form) => numbers(form, "check_s", "countdown_s", "hold_s", "release_s");
const count = (field) => field.value.split(",").filter((name) => name.trim()).length;
const activitySeconds = () => (isTicked("has_activity") ? fields.activity_s.valueAsNumber : 0);
// What each kind of control begins with. The monitor's own defaults are the same.
const TWO_JOINTS = "hand=close,open; wrist=pronate,supinate";
const ONE_JOINT = TWO_JOINTS.split(";")[0];
const GUIDED = { repetitions: 4, check_s: 3, countdown_s: 3, hold_s: 4, release_s: 1.5 };
const USUAL = {
  classes: { ...GUIDED, joints: "" },
  "two-site": { repetitions: 2, check_s: 1, countdown_s: 1.5, hold_s: 1.8, release_s: 0, joints: TWO_JOINTS },
  simultaneous: { ...GUIDED, joints: TWO_JOINTS },
};
const isTicked = (name) => fields[name].checked && !fields[name].parentNode.hidden;
const suggested = new Map();
let runningHash = null;

function nameForNow(word) {
  const local = new Date(Date.now() - 60000 * new Date().getTimezoneOffset());
  return `${word} ${local.toISOString().slice(0, 19).replace("T", " ").replaceAll(":", ".")}`;
}

// Rest included.
function movementCount() {
  const ways = fields.joints.value.split(";").filter((joint) => joint.trim()).map((joint) => joint.split(",").length);
  if (fields.control.value === "classes") return count(fields.movements);
  if (fields.control.value === "two-site") return isTicked("has_one_site") ? 2 : 1 + (ways[0] ?? 2) + Number(ways.length > 1);
  const singles = ways.reduce((sum, each) => sum + each, 0);
  const pairs = ways.reduce((sum, each) => sum + each * (singles - each), 0) / 2;
  return 1 + singles + (isTicked("with_pairs") ? pairs : 0);
}

function chooseControl() {
  const control = fields.control.value;
  for (const label of $("calibrate").querySelectorAll("[data-for]")) label.hidden = !label.dataset.for.split(" ").includes(control);
  for (const [name, usual] of Object.entries(USUAL[control])) fields[name].value = usual;
  if (control === "two-site" && handLacks("wrist")) fields.joints.value = ONE_JOINT;
  fields.movements.required = control === "classes";
  fields.joints.required = control !== "classes";
  setText($("joints-label"), `Joints and their two movements, with semicolons between${control === "classes" ? " (optional)" : ""}`);
  estimate();
}

function estimate() {
  const { check_s: check, countdown_s: countdown, hold_s: hold, release_s: release } = pace(calibration);
  const movements = movementCount();
  const round = fields.repetitions.valueAsNumber * (movements * (countdown + hold) + Math.max(movements - 1, 0) * release);
  const activity = activitySeconds() && check + countdown + activitySeconds();
  const total = 5 * Math.ceil((Math.max(count(fields.positions), 1) * (check + round) + activity) / 5);
  const length = total < 120 ? `${total} seconds` : `${Math.round(total / 30) / 2} minutes`;
  setText($("duration"), total ? `About ${length}` : "");
}

/** @param {import("../types.js").Frame} frame */
export function drawForms(frame) {
  const { daemon, activity } = frame;
  const refusals = daemon?.offers?.refusals ?? {};
  const can = (what) => Boolean(daemon) && (what === "daemon" || Boolean(daemon.offers && !refusals[what]));
  for (const button of document.querySelectorAll("[data-needs]")) button.disabled = !can(button.dataset.needs);
  runningHash = daemon?.model?.hash ?? null;
  const running = daemon?.model ? `Model: ${modelName(daemon.model.name)}` : daemon ? "Calibrate a model first." : "";
  setText($("update-model"), refusals.update ? quoted(refusals.update) : running);
  setText($("test-model"), refusals.motion ? quoted(refusals.motion) : running);
  drawStartingPoint(frame, chooseControl);
  if (changed(calibration, activity?.name ?? null)) {
    suggestName(calibration, "fitting", activity?.name);
    suggestName(update, "update", activity?.name);
  }
}

// A name that someone has typed stays until it has been used.
function suggestName(form, word, used) {
  const field = form.elements.name;
  if (![suggested.get(form) ?? "", used].includes(field.value)) return;
  field.value = nameForNow(word);
  suggested.set(form, field.value);
}

export function onSubmit(form, action) {
  // The browser cannot point at a mistake in a field that is folded away.
  form.addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    act(action());
  });
}

for (const type of ["input", "filled"]) calibration.addEventListener(type, estimate);
fields.control.addEventListener("change", chooseControl);
fields.has_one_site.addEventListener("change", () => {
  // One muscle cannot switch joints. What someone has typed is left for the monitor to refuse.
  const usual = [handLacks("wrist") ? ONE_JOINT : TWO_JOINTS, ONE_JOINT];
  if (usual.includes(fields.joints.value)) fields.joints.value = usual[Number(fields.has_one_site.checked)];
});
onSubmit(calibration, () => ({
  action: "calibrate",
  name: fields.name.value.trim(),
  wearer: fields.wearer.value,
  movements: fields.movements.value,
  positions: fields.positions.value,
  control: fields.control.value,
  joints: fields.joints.value,
  with_pairs: isTicked("with_pairs"),
  has_one_site: isTicked("has_one_site"),
  is_envelope: isTicked("is_envelope"),
  is_ring: isTicked("is_ring"),
  effort: isTicked("is_steady") || fields.control.value === "two-site" ? "steady" : "ramp",
  activity_s: activitySeconds(),
  ...numbers(calibration, "repetitions"),
  pace: pace(calibration),
}));
onSubmit(update, () => ({ action: "update", name: update.elements.name.value.trim(), pace: pace(update), model_hash: runningHash }));
onSubmit($("test-form"), () => ({
  action: "test",
  rules: numbers($("test-form"), "repetitions", "countdown_s", "timeout_s", "needed_s"),
  model_hash: runningHash,
}));
chooseControl();

// Fills the calibration form from the running model, and offers the hand's own movements.

import { $, changed, element, place, setText } from "../dom.js";
import { modelName } from "../format.js";

const form = $("calibration-form");
const fields = form.elements;
const named = () => fields.movements.value.split(",").map((name) => name.trim()).filter(Boolean);
const isSame = (a, b) => a.toLowerCase() === b.toLowerCase();
// What someone has entered stays until it has been used.
let isEdited = false;
let hand = [];

export const handLacks = (joint) => hand.length > 0 && !hand.some((name) => isSame(name, joint));

/** @param {import("../types.js").Frame} frame */
export function drawStartingPoint({ daemon, activity }, chooseControl) {
  if (activity?.kind === "calibration" && activity.stage === "done") isEdited = false;
  if (!daemon) return;
  hand = daemon.hand_movements;
  const start = daemon.offers?.start;
  if (start && !isEdited && changed($("start-note"), [start, daemon.model.name])) {
    fill(start, chooseControl);
    setText($("start-note"), `Filled in from the running model: ${modelName(daemon.model.name)}`);
  }
  if (changed($("hand-movements"), hand)) $("hand-movements").replaceChildren(...hand.map(choice));
  $("hand-part").hidden = !hand.length || fields.control.value !== "classes";
  for (const made of $("hand-movements").children) made.ariaPressed = String(named().some((name) => isSame(name, made.textContent)));
}

/** @param {import("../types.js").StartingPoint} start */
function fill(start, chooseControl) {
  fields.control.value = start.control;
  chooseControl();
  if (start.control === "classes") fields.movements.value = start.classes.join(", ");
  fields.joints.value = start.joints.join("; ");
  fields.wearer.value = start.wearer ?? "";
  fields.positions.value = start.positions.join(", ");
  if (start.activity_s) fields.activity_s.value = start.activity_s;
  const ticks = {
    has_one_site: start.control === "two-site" && start.classes.length === 2,
    with_pairs: start.control !== "simultaneous" || start.classes.some((name) => name.includes("+")),
    is_envelope: start.is_envelope,
    is_ring: start.is_ring,
    has_activity: start.activity_s > 0,
    is_steady: start.control !== "two-site" && start.effort === "steady",
  };
  for (const [name, isOn] of Object.entries(ticks)) fields[name].checked = isOn;
  form.dispatchEvent(new Event("filled"));
}

function choice(movement) {
  const made = place(element("button", "small", movement), { type: "button" });
  made.addEventListener("click", () => {
    const others = named().filter((name) => !isSame(name, movement));
    fields.movements.value = (others.length < named().length ? others : [...others, movement]).join(", ");
    form.dispatchEvent(new Event("input"));
  });
  return made;
}

form.addEventListener("input", ({ target }) => (isEdited ||= target !== fields.name));

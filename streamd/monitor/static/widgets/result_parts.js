// What the results of calibrations and of Motion Tests are both made of.

import { element, fillList } from "../dom.js";
import { percent } from "../format.js";

export const figures = (...pairs) => element("div", "figures", ...pairs.map(([value, words]) => element("div", "", element("b", "", value), words)));
export const verdict = (sentence, isDoubtful) => element("p", isDoubtful ? "verdict doubtful" : "verdict", sentence);
export const part = (title, ...children) => element("div", "scroll", element("h3", "", title), ...children);

// Of a Motion Test, a TAC test or a Fitts test.
export function testVerdict({ trials }, planned) {
  const completed = trials.filter((trial) => trial.completion_s !== null).length;
  const isShort = trials.length < planned;
  const ending = isShort ? ` The test ended early, so these figures are for ${trials.length} of ${planned} trials.` : "";
  return verdict(`The wearer completed ${completed} of ${trials.length} ${trials.length === 1 ? "trial" : "trials"}.${ending}`, isShort);
}

export function factList(pairs) {
  const list = element("dl");
  fillList(list, pairs);
  return list;
}

/** @param {Array<import("../types.js").ElectrodeSummary>} electrodes */
export function electrodeStates(electrodes) {
  const good = electrodes.filter(({ fault }) => !fault).map(({ name }) => name);
  const faulty = electrodes
    .filter(({ fault }) => fault)
    .map(({ name, fault, faulty_share: share }) => `${name} faulty (${fault}) ${percent(Math.max(share, 0.01))} of the time`);
  return [...faulty, ...(good.length ? [`${good.join(", ")} good`] : [])].join("; ") || "not recorded";
}

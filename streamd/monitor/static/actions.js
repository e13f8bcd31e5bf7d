// Asks the monitor for something, and shows its refusal.

import { $ } from "./dom.js";
import { quoted } from "./format.js";
import { send } from "./connection.js";

const underWay = new Set();

export const isUnderWay = (action) => underWay.has(JSON.stringify(action));

// A second click while the first is under way is dropped, so "Go back" cannot go back twice.
// It gives true once the action has been carried out.
export async function act(action) {
  const key = JSON.stringify(action);
  if (underWay.has(key)) return;
  underWay.add(key);
  $("refusal").hidden = true;
  try {
    await send(action);
    return true;
  } catch (error) {
    showRefusal(error.message);
  } finally {
    underWay.delete(key);
  }
}

export function showRefusal(sentence) {
  $("refusal-text").textContent = quoted(sentence);
  $("refusal").hidden = false;
}

export function onClick(id, action) {
  $(id).addEventListener("click", (event) => {
    if (event.detail <= 1) act(action());
  });
}

// Some buttons turn into their opposite, so neither a double click nor a held key counts twice.
addEventListener("keydown", (event) => {
  if (event.repeat && event.key === "Enter") event.preventDefault();
});
$("refusal-close").addEventListener("click", () => ($("refusal").hidden = true));

// Shows how a check or an export is going.
import { ask, byId, order, pause } from "./common.js";

const CANCELLED = "Cancelled. Your earlier results are still there.";

export function showProblem(text) {
  Object.assign(byId("problem"), { textContent: text, hidden: !text });
  if (text) byId("problem").focus();
}

// Resolves to the last status if the work was done, and otherwise tells the user why not.
export async function follow(starting) {
  const [bar, cancel] = [document.querySelector("progress"), byId("cancel")];
  let isCancelling = false;
  cancel.onclick = () => {
    isCancelling = true;
    Promise.resolve(starting).then(() => order("cancel")).catch(() => {});
  };
  showProblem("");
  byId("working").hidden = false;
  cancel.focus();
  let status;
  try {
    for (status = await starting; status.stage === "running"; status = await ask("status")) {
      say(isCancelling ? "Stopping…" : `${status.text}…`);
      if (status.fraction === null) bar.removeAttribute("value");
      else bar.value = status.fraction;
      await pause(0.25);
    }
  } catch (error) {
    status = { stage: "failed", text: error.message };
  }
  byId("working").hidden = true;
  say(status.stage === "cancelled" ? CANCELLED : "");
  if (status.stage === "failed") showProblem(status.text);
  return status.stage === "done" ? status : null;
}

// A screen reader would repeat a text that is set again.
function say(text) {
  if (byId("doing").textContent !== text) byId("doing").textContent = text;
}

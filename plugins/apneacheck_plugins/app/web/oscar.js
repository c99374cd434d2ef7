// Runs the export, and then shows the steps.
import { byId, order } from "./common.js";
import { follow } from "./progress.js";

const [steps, again, copy] = ["steps", "again", "copy"].map(byId);

async function runExport() {
  again.hidden = true;
  const done = await follow(order("export", { folder: steps.dataset.folder }));
  byId("exported").textContent = done?.text;
  const next = done ? steps : again;
  next.hidden = false;
  next.focus();
}

copy.onclick = async () => {
  await navigator.clipboard.writeText(byId("export").textContent);
  copy.textContent = "Copied";
};
again.onclick = runExport;
runExport();

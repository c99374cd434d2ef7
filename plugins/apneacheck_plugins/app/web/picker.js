// A dialog for folders and files. The browser's own would not tell us their paths.
import { ask, byId, make } from "./common.js";

const [dialog, entries, problem] = ["picker", "entries", "picker-problem"].map(byId);
let lastFolder = "";

// Calls `take` with a list of { name, path }: one folder, one file or, with `several`, any files.
export function pick({ title, hint, several = false }, take) {
  let listing;
  const ticked = new Map();

  function finish(chosen) {
    dialog.close();
    take(chosen.map(([name, path]) => ({ name, path })));
  }

  function fileRow([name, path]) {
    if (!several) return button(name, () => finish([[name, path]]), "file");
    const box = make("input", { type: "checkbox", checked: ticked.has(path) });
    box.onchange = () => {
      if (box.checked) ticked.set(path, [name, path]);
      else ticked.delete(path);
      byId("take-files").disabled = !ticked.size;
    };
    return make("label", {}, box, name);
  }

  async function open(path) {
    try {
      listing = await ask("folder", several ? { path, all: 1 } : { path });
    } catch (error) {
      Object.assign(problem, { textContent: error.message, hidden: false });
      if (!listing && path) open("");
      return;
    }
    const link = (style) => ([name, path]) => button(name, () => open(path), style);
    const rows = [...listing.folders.map(link("folder")), ...listing.files.map(fileRow)];
    if (!rows.length) rows.push(make("p", { className: "quiet" }, "Nothing to choose in here."));
    if (listing.is_cut) rows.push(make("p", { className: "quiet" }, "There are too many to list."));
    problem.hidden = true;
    byId("path").value = lastFolder = listing.here[1];
    byId("up").disabled = !listing.parent;
    byId("shortcuts").replaceChildren(...listing.shortcuts.map(link("")));
    entries.replaceChildren(...rows.map((row) => make("li", {}, row)));
    entries.scrollTop = 0;
    entries.focus();
  }

  byId("picker-title").textContent = title;
  byId("picker-hint").textContent = hint;
  Object.assign(byId("take-files"), { hidden: !several, disabled: true });
  byId("take-files").onclick = () => finish([...ticked.values()]);
  byId("take-folder").className = several ? "" : "main";
  byId("take-folder").onclick = async () => {
    // An address that was pasted counts, even without Go.
    if (byId("path").value !== listing?.here[1]) await open(byId("path").value);
    if (problem.hidden) finish([listing.here]);
  };
  byId("up").onclick = () => open(listing.parent);
  byId("close").onclick = () => dialog.close();
  byId("address").onsubmit = (event) => {
    event.preventDefault();
    open(byId("path").value);
  };
  entries.replaceChildren();
  dialog.showModal();
  open(lastFolder);
}

function button(text, onclick, className) {
  return make("button", { type: "button", className, onclick }, text);
}

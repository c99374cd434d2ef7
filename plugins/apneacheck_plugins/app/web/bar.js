// On every page: keeps the app alive, opens folders, and quits.
import { STOPPED, ask, order } from "./common.js";

const HEARTBEAT_MS = 20_000;
const message = document.querySelector("[data-bar-message]");

function showStopped(isStopped) {
  document.querySelector("[data-controls]").hidden = isStopped;
  if (isStopped || message.textContent === STOPPED) message.textContent = isStopped ? STOPPED : "";
  // A report that is already loaded can still be read.
  document.querySelector(".app main")?.toggleAttribute("hidden", isStopped);
}

const beat = () => ask("status").then(() => showStopped(false), () => showStopped(true));
setInterval(beat, HEARTBEAT_MS);
document.addEventListener("visibilitychange", () => document.hidden || beat());
// Browsers put a background tab to sleep, unless it holds a lock.
navigator.locks?.request("apneacheck", { mode: "shared" }, () => new Promise(() => {}));

document.querySelector("[data-quit]").onclick = async () => {
  await order("quit").catch(() => {});
  showStopped(true);
};

for (const button of document.querySelectorAll("[data-show]")) {
  button.onclick = async () => {
    message.textContent = await order("show", { folder: button.dataset.show }).then(
      () => "The folder is open in a window of its own, which may be behind this one.",
      (error) => error.message,
    );
    message.scrollIntoView({ block: "nearest" });
  };
}

// Many people double-click everything. The second click would hit what the first brought up.
document.querySelector(".app")?.addEventListener(
  "click",
  (event) => {
    if (event.detail < 2 || event.target.id === "up") return;
    event.preventDefault();
    event.stopPropagation();
  },
  { capture: true },
);

// A PDF runs no script, so this page must stay open beside it.
for (const link of document.querySelectorAll('a[href$=".pdf"]')) link.target = "_blank";

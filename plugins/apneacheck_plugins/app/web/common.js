// Talking to the app, and small helpers for its pages.

export const HOME = new URL("..", import.meta.url);
export const STOPPED =
  "apneacheck has stopped, and you can close this page. Your results are kept. " +
  "To go on, start apneacheck again.";

export const byId = (id) => document.getElementById(id);
export const pause = (seconds) => new Promise((done) => setTimeout(done, seconds * 1000));

export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export const ask = (name, query = {}) => send(name, query, {});

export const order = (name, query = {}, body = {}) =>
  send(name, query, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
    referrerPolicy: "same-origin", // Under "no-referrer", some browsers hide the Origin too.
  });

// Rejects with a message for the user.
async function send(name, query, options) {
  const address = new URL(`api/${name}?${new URLSearchParams(query)}`, HOME);
  const response = await fetch(address, options).catch(() => null);
  if (!response || response.status === 403) throw new Error(STOPPED);
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(answer.error ?? "That did not work. Reload this page.");
  return answer;
}

// The page holds the next few rows, so a key shows the next one before the server has answered.
// Whatever comes from the file is set as textContent, and never read as HTML.
"use strict";

const DIGITS = "1234567890";
const KEYS = DIGITS + "abcdefghijklmnopqrstuvwxyz";
const MOST_LISTED = 60;
const byId = (id) => document.getElementById(id);
const token = document.querySelector("meta[name=token]").content;
const search = byId("search");
const percent = (share) => `${Math.round(100 * share)}%`;

let facts, state;
let queue = []; // its first question is on the screen
let unsaved = []; // the questions whose replies are on their way
let listed = [];
let marked = 0;
let ownKeys = null; // with few enough classes, each keeps one key wherever it is listed
let calls = Promise.resolve();
let isUndoing = false;
let isFinished = false;

function element(tag, text, ...children) {
  const made = document.createElement(tag);
  made.textContent = text;
  made.append(...children);
  return made;
}

async function post(verb, body = {}) {
  const headers = { "Content-Type": "application/json", "X-Token": token };
  const response = await fetch(`api/${verb}`, { method: "POST", headers, body: JSON.stringify(body) })
    .catch(() => Promise.reject(new Error("iml-vw label is not running")));
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

// Calls go one at a time, so that an undo follows the label that it takes back.
function inTurn(work, failure) {
  calls = calls.then(work).catch((error) => {
    byId("problem").textContent = `${failure}: ${error.message}.`;
  });
  return calls;
}

// The row on the screen stays, whatever the new model would rather ask.
function take(news, keepsRow = true) {
  const before = queue[0];
  const kept = keepsRow && before ? [before] : [];
  const taken = new Set([...kept, ...unsaved].map((question) => question.row));
  state = news;
  queue = [...kept, ...news.questions.filter((question) => !taken.has(question.row))];
  queue = queue.slice(0, Math.max(news.left - unsaved.length, 0));
  showFigures();
  if (queue[0] !== before || !before) showRow();
}

function reply(label) {
  if (!queue.length || isUndoing || isFinished) return;
  const question = queue.shift();
  unsaved.push(question);
  showRow();
  inTurn(async () => {
    if (!unsaved.includes(question)) return;
    try {
      const news = await post("label", { row: question.row, label });
      unsaved.shift();
      byId("problem").textContent = "";
      take(news);
    } catch (error) {
      [queue, unsaved] = [[], []]; // no more is asked until the server answers again
      showRow();
      throw error;
    }
  }, `Line ${question.line} is not saved`);
}

function undo() {
  if (isUndoing || isFinished || !(state.last || unsaved.length)) return;
  isUndoing = true;
  inTurn(async () => take(await post("undo"), false), "Nothing is undone").then(() => (isUndoing = false));
}

function finish() {
  inTurn(async () => {
    state = await post("finish");
    [isFinished, queue] = [true, []];
    byId("answers").hidden = byId("finish").hidden = true;
    showFigures();
    showRow();
  }, "Not finished");
}

async function poll() {
  await inTurn(async () => isFinished || take(await post("state")), "Labels cannot be saved");
  if (!isFinished) setTimeout(poll, queue.length ? 1000 : 200);
}

function showFigures() {
  const { accuracy, labels_pay: pays, last } = state;
  const texts = {
    labels: state.labels.toLocaleString(),
    rest: `of ${facts.rows.toLocaleString()} rows` + (state.skips ? `, ${state.skips} skipped` : ""),
    accuracy: state.is_precise ? percent(accuracy[0]) : "not known yet",
    interval: accuracy ? `probably ${percent(accuracy[1])} to ${percent(accuracy[2])}` : "",
    pays: pays === null ? "not known yet" : pays ? "yes" : "no",
    advice: pays === null ? "" : pays ? "it is still improving" : "you can finish",
    last: !last ? "Undo" : last.label === null ? "Undo the skip" : `Undo “${facts.classes[last.label]}”`,
  };
  for (const [id, text] of Object.entries(texts)) byId(id).textContent = text;
  byId("undo").disabled = !last;
}

function showRow() {
  const question = queue[0];
  byId("place").textContent = question ? `Line ${question.line.toLocaleString()}` : "";
  byId("cells").replaceChildren(...(question?.cells ?? []).map(([name, text]) => {
    const cell = element("div", "", element("dt", name), element("dd", text));
    cell.classList.toggle("long", text.length > 30);
    return cell;
  }));
  byId("cells").scrollTop = 0;
  byId("notice").textContent = question ? ""
    : isFinished ? `Finished. The predictions go to ${facts.result}, and you can close this page.`
    : state.left > unsaved.length ? "Waiting for the next row…"
    : "That was the last one. Press Finish to write the predictions.";
  byId("skip").disabled = search.disabled = !question;
  leaveSearch();
}

function leaveSearch() {
  search.value = "";
  search.blur();
  showClasses();
}

function showClasses() {
  const chances = new Map(queue[0]?.likeliest);
  const words = search.value.toLowerCase().split(/[\s_]+/).filter(Boolean);
  const nameOf = (label) => facts.classes[label].toLowerCase();
  const isExact = (label) => nameOf(label).replaceAll("_", " ") === words.join(" ");
  listed = [...new Set(queue.length ? [...chances.keys(), ...facts.classes.keys()] : [])]
    .filter((label) => words.every((word) => nameOf(label).includes(word)))
    .sort((one, other) => isExact(other) - isExact(one));
  const more = listed.splice(MOST_LISTED).length;
  byId("classes").replaceChildren(...listed.map((label, place) => {
    const key = document.activeElement === search ? "" : keyOf(label, place);
    const chance = chances.has(label) ? percent(chances.get(label)) : "";
    const button = element("button", "", element("kbd", key), element("span", facts.classes[label]),
      element("small", chance));
    button.style.setProperty("--chance", chance || "0%");
    button.onmousedown = (event) => event.preventDefault(); // the list would change under the click
    button.onclick = () => reply(label);
    return button;
  }), ...(more ? [element("small", `Search to find the other ${more.toLocaleString()}.`)] : []));
  byId("classes").scrollTop = 0;
  mark(0);
}

function keyOf(label, place) {
  return (ownKeys ? ownKeys[label] : DIGITS[place]) ?? "";
}

function mark(place) {
  marked = Math.max(Math.min(place, listed.length - 1), 0);
  const buttons = byId("classes").querySelectorAll("button");
  buttons.forEach((button, at) => button.classList.toggle("marked", at === marked));
  if (marked) buttons[marked].scrollIntoView({ block: "nearest" });
}

function actionOf(key, target) {
  if (key === "ArrowDown" || key === "ArrowUp") return () => mark(marked + (key === "ArrowUp" ? -1 : 1));
  if (key === "Enter") return target.tagName !== "BUTTON" && (() => listed.length && reply(listed[marked]));
  if (target === search) return key === "Escape" && leaveSearch;
  if (key === "ArrowRight") return () => reply(null);
  if (key === "ArrowLeft" || key === "Backspace") return undo;
  if (key === "/") return () => search.focus();
  const label = listed.find((each, place) => keyOf(each, place) === key.toLowerCase());
  return label !== undefined && (() => reply(label));
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  const action = actionOf(event.key, event.target);
  if (action) {
    event.preventDefault();
    // A key that is held down must not label rows that nobody has read.
    if (!event.repeat || event.key === "ArrowDown" || event.key === "ArrowUp") action();
  } else if (!ownKeys && /^\p{L}$/u.test(event.key)) search.focus();
}

inTurn(async () => {
  facts = await post("start");
  const names = facts.classes.map((name) => name.toLowerCase());
  const areKeys = names.every((name) => /^[a-z0-9]$/.test(name)) && new Set(names).size === names.length;
  ownKeys = areKeys ? names : names.length <= KEYS.length ? KEYS : null;
  document.title = byId("file").textContent = `Labelling ${facts.data}`;
  search.placeholder = `${ownKeys ? "Press /" : "Type"} to search ${names.length.toLocaleString()} classes`;
  search.oninput = search.onfocus = search.onblur = showClasses;
  for (const [id, action] of Object.entries({ undo, finish, skip: () => reply(null) })) {
    byId(id).onclick = action;
    byId(id).onmousedown = (event) => event.preventDefault(); // with the focus, it would take Enter
  }
  document.onkeydown = onKey;
  take(facts);
  setTimeout(poll);
}, "The page cannot start");

// Sends each action to the server, and shows the update that comes back (see views.py). It knows nothing of the model.
const $ = (selector) => document.querySelector(selector);
const TABS = [...document.querySelectorAll("nav [data-tab]")].map((button) => button.dataset.tab);
const FRAME_MS = 650; // for which a playing replay shows each period
const POLL_MS = 40; // between an update that says that work is under way and the next request
const SAME_GESTURE_MS = 700; // within which leaving a field and pressing a button count as one gesture
const limits = JSON.parse(document.body.dataset.limits);
const dialog = $("#candidate");

const tabInAddress = () => TABS.find((tab) => tab === location.hash.slice(1));

// What this page is looking at. It is sent with every request, as the View of views.py.
const view = { tab: tabInAddress() ?? "design", known: {} };

let requestCount = 0;
let pendingActions = 0;
let actionQueue = Promise.resolve();
let lastUpdate = {};
let lastFieldChange = { at: -Infinity, refusal: null };
let wantsDownload = false;
let playback = null; // an object that identifies the running playback
let lookQueue = null; // the latest request that a slider or a search box has queued
let mayChooseTab = !location.hash; // until the network has first been read, a fault in it turns to the Data tab

function address(path, query = {}) {
  const token = new URLSearchParams(location.search).get("token");
  return `${path}?${new URLSearchParams({ token, ...query })}`;
}

const map = new NetworkMap($("#map"), {
  onPlace(name, event) {
    if (view.tab === "stress") act("add_outage", { name });
    else if (view.tab !== "data") act(event.shiftKey ? "pin" : "open_place", { name });
  },
  onGround(x, y) {
    if (view.tab === "design" && lastUpdate.takes_candidates) askForCandidate({ x: +x.toPrecision(6), y: +y.toPrecision(6) });
  },
});

// Shows why an action was refused, or with no text hides the last refusal.
function showRefusal(text) {
  const place = dialog.open ? dialog.querySelector(".fault") : $("#refusal");
  place.replaceChildren(text || "");
  place.hidden = !text;
  if (text && !dialog.open) add(place, "button", {}, "Dismiss").onclick = () => showRefusal("");
}

async function request(path, options, query) {
  const response = await fetch(address(path, query), options).catch(() => {
    throw new Error("The server does not answer. Start `dctwin serve` again, and open the address that it prints.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

// Only the answer to the latest request is shown, since it leaves out the parts that the page had when it asked.
async function exchange(action, args, polling) {
  const number = ++requestCount;
  const isLatest = () => number === requestCount;
  const body = JSON.stringify({ action, arguments: args, view: { ...view, polling } });
  const update = await request("act", { method: "POST", body });
  if (isLatest()) {
    show(update);
    if (update.busy) setTimeout(() => isLatest() && look(true), POLL_MS);
  }
  return update;
}

// Asks for an update and changes nothing. It waits for any actions under way.
function look(polling = false) {
  if (pendingActions) return actionQueue.then(() => pendingActions || look(polling));
  return exchange("look", {}, polling).catch((error) => showRefusal(error.message));
}

// Sends an action after those before it, and after `prepare`. Resolves to whether it was taken.
function act(action, args = {}, prepare = async () => {}) {
  const askedAt = performance.now();
  pendingActions++;
  $("#sending").hidden = false;
  actionQueue = actionQueue.then(async () => {
    let refusal;
    try {
      refusal = await refusalOf(action, args, prepare, askedAt);
    } catch (error) {
      refusal = error.message;
      setTimeout(() => lastUpdate.busy && look());
    }
    pendingActions--;
    $("#sending").hidden = !pendingActions;
    showRefusal(refusal);
    return !refusal;
  });
  return actionQueue;
}

// Sends an action now. Resolves to the reason why it was refused, if it was.
async function refusalOf(action, args, prepare, askedAt) {
  // Leaving a field for a button sends both. If the field is refused, the button must not go ahead with its old value.
  const sameGesture = action !== "set_value" && askedAt < lastFieldChange.at + SAME_GESTURE_MS;
  if (sameGesture && lastFieldChange.refusal) {
    showRefusal(lastFieldChange.refusal);
    await exchange("look", {}, false);
    return lastFieldChange.refusal;
  }
  showRefusal("");
  await prepare();
  const update = await exchange(action, args, false);
  const refusal = update.refused?.join(" ");
  if (action === "set_value") lastFieldChange = { at: performance.now(), refusal };
  return refusal;
}

function show(update) {
  const focused = document.activeElement;
  const focusedRegion = focused.closest("#side, #under, #below, #status");
  $("#map").hidden = !update.has_map;
  for (const [name, [key, content]] of Object.entries(update.parts)) {
    view.known[name] = key;
    showPart(name, content);
  }
  for (const [name, mark] of map.elements) mark.classList.toggle("pinned", update.pinned.includes(name));
  if (pendingActions < 2) document.querySelectorAll("select[data-do], [type=checkbox][data-do]").forEach(restore);
  if (focusedRegion && !focused.isConnected) refocus(focused.id, focusedRegion);
  for (const name of ["undo", "redo"]) $(`#${name}`).ariaDisabled = !update.can[name];
  for (const button of document.querySelectorAll("nav button")) button.ariaPressed = button.dataset.tab === view.tab;
  document.body.classList.toggle("playing", Boolean($("#period")));
  document.body.dataset.busy = update.busy;
  $("#network").textContent = update.title || "";
  document.title = update.title ? `${update.title} · dctwin` : "dctwin";
  if (wantsDownload && update.download) {
    wantsDownload = false;
    Object.assign(document.createElement("a"), { href: address("download", { file: update.download }), download: "" }).click();
  }
  lastUpdate = update;
  if (mayChooseTab && update.at_fault) turnTo("data");
  if (update.title || update.at_fault) mayChooseTab = false;
}

// A part is one of the map's two layers, or a region of HTML.
function showPart(name, content) {
  if (name === "ground") map.lay(content);
  else if (name === "map") map.show(content);
  else morph($(`#${name}`), Object.assign(document.createElement("template"), { innerHTML: content.trim() }).content);
}

// Moves the focus from a control that is gone to its successor, or else to something near it.
function refocus(id, region) {
  const successor = id && document.getElementById(id);
  const control = successor || region.querySelector("button, input") || $("nav [aria-pressed=true]");
  control.focus({ preventScroll: true });
}

function turnTo(tab) {
  Object.assign(view, { tab, find: "", charts: false });
  history.replaceState(null, "", `#${tab}`);
  return look();
}

function askForCandidate(point = {}) {
  const form = dialog.querySelector("form");
  form.reset();
  for (const [name, value] of Object.entries(point)) form.elements[name].value = value;
  for (const label of form.querySelectorAll("[data-globe]")) label.textContent = label.dataset[lastUpdate.on_globe ? "globe" : "plane"];
  dialog.showModal();
  showRefusal("");
}

// The server checks files too. Checking them here spares sending what it would refuse.
function upload(files) {
  if (!files.length) return;
  const suffixOf = (file) => (file.name.match(/.(\.[^.]*)$/)?.[1] || "").toLowerCase();
  const unreadable = files.find((file) => !limits.accepted.includes(suffixOf(file)));
  if (unreadable) return showRefusal(`${unreadable.name}: this kind of file holds no tables. Give one of: ${limits.accepted.filter(Boolean).join(", ")}.`);
  const bytes = files.reduce((sum, file) => sum + file.size, 0);
  if (bytes > limits.most) return showRefusal(`The files hold more than ${limits.most / 2 ** 30} GiB, the limit. Aggregate them.`);
  const batch = [...crypto.getRandomValues(new Uint8Array(6))].map((byte) => byte.toString(16).padStart(2, "0")).join("");
  act("use_upload", { batch, keep: Boolean($(".keep")?.checked) }, async () => {
    for (const file of files) await request("upload", { method: "PUT", body: file }, { batch, name: file.name });
  });
  turnTo("data");
}

// Steps through a replay's periods, from the start if it is at the end, or pauses if it is playing.
async function playOrPause() {
  if (playback) {
    playback = null;
    return;
  }
  const thisPlayback = {};
  playback = thisPlayback;
  const lastPeriod = () => +$("#period").max;
  const period = () => +(view.period ?? 1);
  if (+$("#period").value >= lastPeriod()) view.period = 0;
  while (playback === thisPlayback && $("#period") && period() < lastPeriod()) {
    view.period = period() + 1;
    $("#period").value = view.period;
    await Promise.all([look(), new Promise((done) => setTimeout(done, FRAME_MS))]);
  }
  if (playback === thisPlayback) playback = null;
}

// Copies the command before the button, after a `cd` to the project. Where that is not allowed, it selects the command.
async function copyCommand(button) {
  const folder = document.body.dataset.project;
  const onWindows = folder.includes("\\");
  const quoted = onWindows ? `"${folder}"` : `'${folder.replaceAll("'", "'\\''")}'`;
  const command = button.previousElementSibling;
  try {
    await navigator.clipboard.writeText(`cd ${quoted} && ${command.textContent}`);
    button.textContent = "Copied";
    setTimeout(() => { button.textContent = "Copy"; }, 1500);
  } catch {
    getSelection().selectAllChildren(command);
  }
}

// What a button with `data-local` does, without the server.
const LOCAL_ACTIONS = {
  play: playOrPause,
  candidate: () => askForCandidate(),
  cancel: () => dialog.close(),
  copy: copyCommand,
};

// Sends the action that a control names in `data-do`, with its `data-arguments` and any further ones.
const send = (control, more) => act(control.dataset.do, { ...JSON.parse(control.dataset.arguments || "{}"), ...more });

function valueOf(control) {
  if (control.type === "checkbox") return control.checked;
  if (control.multiple) return [...control.selectedOptions].map((option) => option.value);
  return control.value;
}

document.addEventListener("click", async ({ target }) => {
  const button = target.closest("button");
  if (!button) return;
  const { tab, local, do: action, confirm: question, then: nextTab } = button.dataset;
  if (tab) turnTo(tab);
  if (local) LOCAL_ACTIONS[local](button);
  if (!action || button.ariaDisabled === "true" || (question && !confirm(question))) return;
  if (action === "download") wantsDownload = true;
  const taken = await send(button);
  if (taken && nextTab) turnTo(nextTab);
});

document.addEventListener("change", async ({ target }) => {
  if (target.type === "file") {
    upload([...target.files]);
    target.value = "";
  } else if (target.dataset.do) {
    const taken = await send(target, { value: valueOf(target) });
    if (!taken) restore(target);
  }
});

document.addEventListener("submit", async (event) => {
  event.preventDefault();
  const form = event.target;
  if (form.sending) return; // Enter was pressed twice
  const named = [...form.elements].filter((control) => control.name);
  const values = Object.fromEntries(named.map((control) => [control.name, valueOf(control)]));
  form.sending = true;
  const taken = await send(form, form.dataset.single ? values : { values });
  form.sending = false;
  if (taken && dialog.open) dialog.close();
});

// A control with `data-view` sets that field of the view. Of the requests that queue up meanwhile, only the last is sent.
function changeView({ type, target }) {
  if (!target.dataset?.view) return;
  view[target.dataset.view] = type === "toggle" ? target.open : target.value;
  if (target.type === "range") playback = null;
  const queued = (lookQueue || Promise.resolve()).then(() => lookQueue === queued && look());
  lookQueue = queued;
}
for (const type of ["input", "toggle"]) document.addEventListener(type, changeView, true);

document.addEventListener("keydown", (event) => {
  const key = (event.ctrlKey || event.metaKey) && event.key.toLowerCase();
  const isTyping = event.target.matches("input:not([type=checkbox], [type=range], [type=file])");
  if (!["z", "y"].includes(key) || dialog.open || isTyping) return;
  event.preventDefault();
  act(key === "y" || event.shiftKey ? "redo" : "undo");
});

for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", type === "dragover");
    if (type === "drop") upload([...event.dataTransfer.files]);
  });
}

addEventListener("focus", () => look()); // a file may have been mended meanwhile
addEventListener("hashchange", () => tabInAddress() && turnTo(tabInAddress()));
look();

// Sends each action to the server, and shows the view that comes back (see views.py). It knows nothing of the model.
const $ = (selector) => document.querySelector(selector);
const TABS = [...document.querySelectorAll("nav [data-tab]")].map((button) => button.dataset.tab);
const [FRAME_MS, REST_MS, SAME_GESTURE_MS] = [650, 40, 700];
let refusedField = { at: -Infinity };
const limits = JSON.parse(document.body.dataset.limits), dialog = $("#candidate");
const sight = { tab: TABS.includes(location.hash.slice(1)) ? location.hash.slice(1) : "design", has: {} };
let [latest, waiting, queue, last, wantsDownload, playing, fresh] = [0, 0, Promise.resolve(), {}, false, null, !location.hash];

const address = (path, more = {}) => `${path}?${new URLSearchParams({ token: new URLSearchParams(location.search).get("token"), ...more })}`;

const map = new NetworkMap($("#map"), {
  onPlace(name, event) {
    if (sight.tab !== "data") act(sight.tab === "stress" ? "knock_out" : event.shiftKey ? "pin" : "open_place", { name });
  },
  onGround(x, y) {
    if (sight.tab === "design" && last.takes_candidates) askForCandidate({ x: +x.toPrecision(6), y: +y.toPrecision(6) });
  },
});

function tell(text) {
  const place = dialog.open ? dialog.querySelector(".fault") : $("#refusal");
  place.replaceChildren(text || "");
  place.hidden = !text;
  if (text && !dialog.open) add(place, "button", {}, "Dismiss").onclick = () => tell("");
}

async function request(path, options, more) {
  const response = await fetch(address(path, more), options).catch(() => {
    throw new Error("The server does not answer. Start `dctwin serve` again, and open the address that it prints.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

// Only the answer to the latest request is shown, since it leaves out the parts that the page had when it asked.
async function exchange(action, args, patient) {
  const number = ++latest, body = JSON.stringify({ action, arguments: args, sight: { ...sight, patient } });
  const view = await request("act", { method: "POST", body });
  if (number === latest) {
    show(view);
    if (view.busy) setTimeout(() => number === latest && look(true), REST_MS);
  }
  return view;
}

function look(patient = false) {
  if (waiting) return queue.then(() => waiting || look(patient));
  return exchange("look", {}, patient).catch((error) => tell(error.message));
}

// Actions go one after another. Resolves to whether this one was taken.
function act(action, args = {}, before = async () => {}) {
  const asked = performance.now();
  waiting++;
  $("#sending").hidden = false;
  return (queue = queue.then(async () => {
    let refusal;
    try {
      // Leaving a field for a button sends both. The button must not go ahead with the field's old value.
      const spoilt = action !== "set_value" && asked < refusedField.at + SAME_GESTURE_MS && refusedField.refusal;
      tell(spoilt);
      if (!spoilt) await before();
      refusal = (await exchange(spoilt ? "look" : action, spoilt ? {} : args, false)).refused?.join(" ") || spoilt;
      if (action === "set_value") refusedField = { at: performance.now(), refusal };
    } catch (error) {
      refusal = error.message;
      setTimeout(() => last.busy && look());
    }
    $("#sending").hidden = !--waiting;
    tell(refusal);
    return !refusal;
  }));
}

function show(view) {
  const focused = document.activeElement, region = focused.closest("#side, #under, #below, #status");
  $("#map").hidden = !view.has_map;
  for (const [name, [key, content]] of Object.entries(view.parts)) {
    sight.has[name] = key;
    if (name === "ground") map.lay(content);
    else if (name === "map") map.show(content);
    else morph($(`#${name}`), Object.assign(document.createElement("template"), { innerHTML: content.trim() }).content);
  }
  for (const [name, mark] of map.elements) mark.classList.toggle("pinned", view.pinned.includes(name));
  if (waiting < 2) document.querySelectorAll("select[data-do], [type=checkbox][data-do]").forEach(restore);
  if (region && !focused.isConnected) ((focused.id && document.getElementById(focused.id)) || region.querySelector("button, input") || $("nav [aria-pressed=true]")).focus({ preventScroll: true });
  for (const name of ["undo", "redo"]) $(`#${name}`).ariaDisabled = !view.can[name];
  for (const button of document.querySelectorAll("nav button")) button.ariaPressed = button.dataset.tab === sight.tab;
  document.body.classList.toggle("playing", Boolean($("#period")));
  document.body.dataset.busy = view.busy;
  $("#network").textContent = view.title || "";
  document.title = `${view.title ? `${view.title} · ` : ""}dctwin`;
  if (wantsDownload && view.download) {
    wantsDownload = false;
    Object.assign(document.createElement("a"), { href: address("download", { file: view.download }), download: "" }).click();
  }
  last = view;
  if (fresh && view.at_fault) turnTo("data");
  fresh &&= !view.title && !view.at_fault;
}

function turnTo(tab) {
  Object.assign(sight, { tab, find: "", charts: false });
  history.replaceState(null, "", `#${tab}`);
  return look();
}

function askForCandidate(point = {}) {
  const form = dialog.querySelector("form");
  form.reset();
  for (const [name, value] of Object.entries(point)) form.elements[name].value = value;
  for (const label of form.querySelectorAll("[data-globe]")) label.textContent = label.dataset[last.on_globe ? "globe" : "plane"];
  dialog.showModal();
  tell("");
}

function upload(files) {
  const ending = (file) => (file.name.match(/.(\.[^.]*)$/)?.[1] || "").toLowerCase(), stranger = files.find((file) => !limits.accepted.includes(ending(file)));
  if (!files.length) return;
  if (stranger) return tell(`${stranger.name}: this kind of file holds no tables. Give one of: ${limits.accepted.filter(Boolean).join(", ")}.`);
  if (files.reduce((sum, file) => sum + file.size, 0) > limits.most) return tell(`The files hold more than ${limits.most / 2 ** 30} GiB, the limit. Aggregate them.`);
  const batch = [...crypto.getRandomValues(new Uint8Array(6))].map((byte) => byte.toString(16).padStart(2, "0")).join("");
  act("use_upload", { batch, keep: Boolean($(".keep")?.checked) }, async () => {
    for (const file of files) await request("upload", { method: "PUT", body: file }, { batch, name: file.name });
  });
  turnTo("data");
}

async function play() {
  const run = (playing = playing ? null : {});
  if (run && +$("#period").value >= +$("#period").max) sight.period = 0;
  while (run && playing === run && $("#period") && (sight.period ?? 1) < +$("#period").max) {
    $("#period").value = sight.period = (sight.period ?? 1) + 1;
    await Promise.all([look(), new Promise((done) => setTimeout(done, FRAME_MS))]);
  }
  if (playing === run) playing = null;
}

const local = {
  play,
  candidate: () => askForCandidate(),
  cancel: () => dialog.close(),
  async copy(button) {
    const folder = document.body.dataset.project, quoted = folder.includes("\\") ? `"${folder}"` : `'${folder.replaceAll("'", "'\\''")}'`;
    await navigator.clipboard.writeText(`cd ${quoted} && ${button.previousElementSibling.textContent}`).then(
      () => { button.textContent = "Copied"; setTimeout(() => { button.textContent = "Copy"; }, 1500); },
      () => getSelection().selectAllChildren(button.previousElementSibling),
    );
  },
};

const send = (control, more) => act(control.dataset.do, { ...JSON.parse(control.dataset.arguments || "{}"), ...more });
const valueOf = (control) => (control.type === "checkbox" ? control.checked : control.multiple ? [...control.selectedOptions].map((option) => option.value) : control.value);

document.addEventListener("click", async ({ target }) => {
  const button = target.closest("button"), data = button?.dataset || {};
  if (data.tab) turnTo(data.tab);
  if (data.local) local[data.local](button);
  if (!data.do || button.ariaDisabled === "true" || (data.confirm && !confirm(data.confirm))) return;
  const [action, then] = [data.do, data.then];
  if (action === "download") wantsDownload = true;
  if ((await send(button)) && then) turnTo(then);
});

document.addEventListener("change", async ({ target }) => {
  if (target.type === "file") {
    upload([...target.files]);
    target.value = "";
  } else if (target.dataset.do && !(await send(target, { value: valueOf(target) }))) restore(target);
});

document.addEventListener("submit", async (event) => {
  event.preventDefault();
  const form = event.target, values = Object.fromEntries([...form.elements].filter((one) => one.name).map((one) => [one.name, valueOf(one)]));
  if (form.sending) return; // Enter was pressed twice
  form.sending = true;
  const taken = await send(form, form.dataset.single ? values : { values });
  form.sending = false;
  if (taken && dialog.open) dialog.close();
});

let sliding = null;
for (const type of ["input", "toggle"]) {
  document.addEventListener(type, async ({ target }) => {
    if (!target.dataset?.sight) return;
    sight[target.dataset.sight] = type === "toggle" ? target.open : target.value;
    if (target.type === "range") playing = null;
    const mine = (sliding = (sliding || Promise.resolve()).then(() => sliding === mine && look()));
  }, true);
}

document.addEventListener("keydown", (event) => {
  const key = (event.ctrlKey || event.metaKey) && event.key.toLowerCase();
  if (!["z", "y"].includes(key) || dialog.open || event.target.matches("input:not([type=checkbox], [type=range], [type=file])")) return;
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
addEventListener("hashchange", () => TABS.includes(location.hash.slice(1)) && turnTo(location.hash.slice(1)));
look();

// The review page. report/pages/review.py makes its data.
// The reviewer judges each item with one key. The browser stores the verdicts until they are saved as a file.

// The samples of a trace are integers in units of 0.1 µV.
const STEPS_PER_MICROVOLT = 10;
const SCALE_BAR_PIXELS = 96;
// At first, the scale bar is this many times the median absolute amplitude of the judged channel.
// The scale thus follows the background, and a large wave looks large.
const SCALE_BAR_IN_MEDIANS = 16;
const TRACES_PER_CANVAS = 5;

// Open what the reviewer has entered for one patient, in the browser's local storage.
//
// An entry has a `kind` ("verdicts", "rejected" or "polarities") and a `name` (of an item or a channel).
// Every entry has its own storage key, so that two tabs do not overwrite each other's work.
// The key includes the stamp of one detector's results, so the entry survives when a detector is added.
// If the browser refuses to store an entry, the entry stays in memory and `onFailure` is called.
function openEntries(participant, stamps, onFailure) {
  const inMemoryOnly = new Map();
  const keyOf = (stamp, kind, name) => JSON.stringify(["ieeg-sleep", participant, stamp, kind, name]);

  function read(key) {
    try {
      return inMemoryOnly.get(key) ?? JSON.parse(localStorage.getItem(key));
    } catch {
      return null;
    }
  }

  // Pages up to version 0.6 stored all entries under one key, which lists the stamps of all detectors.
  const legacyEntries = new Map();
  function readLegacyEntries() {
    let keys = [];
    try {
      keys = Object.keys(localStorage).filter((key) => key.startsWith(`ieeg-sleep ${participant} `));
    } catch {
      // The reviewer is told at the first entry that cannot be stored.
    }
    const countSharedStamps = (key) => key.split(" ").filter((stamp) => stamps.includes(stamp)).length;
    // The key that shares the most stamps with this page is read last, so its entries win.
    keys = keys.filter((key) => countSharedStamps(key) > 0);
    keys.sort((first, second) => countSharedStamps(first) - countSharedStamps(second));
    legacyEntries.clear();
    for (const key of keys) {
      for (const [kind, entries] of Object.entries(read(key) ?? {})) {
        for (const [name, value] of entries) legacyEntries.set(`${kind} ${name}`, value);
      }
    }
  }
  readLegacyEntries();
  window.addEventListener("storage", readLegacyEntries);

  return {
    // Return the latest value under any of the stamps, or null if there is none.
    get(kind, name) {
      const entries = stamps.map((stamp) => read(keyOf(stamp, kind, name))).filter(Boolean);
      if (!entries.length) return legacyEntries.get(`${kind} ${name}`) ?? null;
      return entries.sort((first, second) => second.time - first.time)[0].value;
    },
    set(kind, name, value, underStamps = stamps) {
      const entry = { value, time: Date.now() };
      for (const stamp of underStamps) {
        const key = keyOf(stamp, kind, name);
        try {
          localStorage.setItem(key, JSON.stringify(entry));
          inMemoryOnly.delete(key);
        } catch {
          inMemoryOnly.set(key, entry);
          onFailure();
        }
      }
    },
  };
}

// Draw an item's traces with scale bars. A `gain` of 2 draws them twice as large.
function drawTraces(canvas, item, gain) {
  const context = canvas.getContext("2d");
  const left = 150;
  const width = canvas.width - left - 110;
  const height = canvas.height - 40;
  const traces = item.traces.map(([name, samples]) => ({
    name,
    microvolts: samples.split(" ").map((steps) => steps / STEPS_PER_MICROVOLT),
  }));
  const judgedIndex = traces.findIndex(({ name }) => name === item.channel);
  const judged = traces[judgedIndex].microvolts;
  const magnitudes = judged.map(Math.abs).sort((first, second) => first - second);
  const median = magnitudes[Math.floor(magnitudes.length / 2)];
  const barMicrovolts = Number((Math.max(SCALE_BAR_IN_MEDIANS * median, 1) / gain).toPrecision(1));

  // A band highlights the moment to be judged.
  context.clearRect(0, 0, canvas.width, canvas.height);
  context.font = "14px sans-serif";
  context.fillStyle = "#fff6df";
  context.fillRect(left + width / 2 - 25, 0, 50, height);

  traces.forEach(({ name, microvolts }, index) => {
    // The judged channel lies in the middle even at the end of a shaft, so that a large wave has room.
    const baseline = height / 2 + ((index - judgedIndex) * height) / TRACES_PER_CANVAS;
    const isJudged = name === item.channel;
    context.fillStyle = context.strokeStyle = isJudged ? "#111" : "#8b939c";
    context.lineWidth = isJudged ? 1.5 : 1;
    context.fillText(name, 6, baseline + 5, left - 14);
    context.beginPath();
    microvolts.forEach((value, sample) => {
      const x = left + (width * sample) / (microvolts.length - 1);
      context.lineTo(x, baseline - (SCALE_BAR_PIXELS * value) / barMicrovolts);
    });
    context.stroke();
  });

  const pixelsPerSecond = width / (item.step * (judged.length - 1));
  context.fillStyle = "#111";
  context.fillRect(left + width + 12, (height - SCALE_BAR_PIXELS) / 2, 2, SCALE_BAR_PIXELS);
  context.fillText(`${barMicrovolts} µV`, left + width + 20, height / 2 + 5);
  context.fillRect(left, height + 12, pixelsPerSecond, 2);
  context.fillText("1 s", left + pixelsPerSecond + 8, height + 18);
}

// A leading apostrophe keeps a spreadsheet from running a cell as a formula. The number -1 needs none.
function tsvCell(value) {
  const text = String(value).replace(/[\t\r\n]/g, " ");
  const looksLikeFormula = /^'*[=+\-@"]/.test(text) && text !== "-1";
  return looksLikeFormula ? `'${text}` : text;
}

function downloadTsv(fileName, rows) {
  const text = rows.map((row) => row.map(tsvCell).join("\t") + "\n").join("");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "text/tab-separated-values" }));
  link.download = fileName;
  link.click();
}

function startReview(box) {
  const { participant, polarityColumn, stamp, items } = JSON.parse(box.dataset.review);
  const canvas = box.querySelector("canvas");
  const [question, status, trouble] = box.querySelectorAll("output");
  const entries = openEntries(participant, stamp.split(" "), () => {
    trouble.textContent = "This browser keeps nothing, so save the verdicts before you leave.";
  });
  const verdictOn = (item) => entries.get("verdicts", item.id);
  const isRejected = (channel) => entries.get("rejected", channel);
  const polarityOf = (channel) => entries.get("polarities", channel);

  // The review starts at the first item without a verdict.
  let current = Math.max(0, items.findIndex((item) => !verdictOn(item)));
  let gain = 1;

  function show() {
    const item = items[current];
    drawTraces(canvas, item, gain);
    question.textContent =
      `${current + 1} of ${items.length}: is there a ${item.kind} in the middle of ${item.channel}?`;
    const sentences = [
      `Verdict: ${verdictOn(item) ?? "none"}.`,
      `${items.filter(verdictOn).length} of ${items.length} judged.`,
    ];
    if (isRejected(item.channel)) sentences.push("This channel is rejected.");
    const polarity = polarityOf(item.channel);
    if (polarity) sentences.push(`Its downstate is ${polarity > 0 ? "up" : "down"}.`);
    status.textContent = sentences.join(" ");
  }

  function move(step) {
    current = Math.min(Math.max(current + step, 0), items.length - 1);
  }

  function judge(verdict) {
    const item = items[current];
    entries.set("verdicts", item.id, verdict, [item.results]);
    move(1);
  }

  // Set a value for the current item's channel, or clear it if the channel has that value already.
  function toggle(kind, value) {
    const { channel } = items[current];
    entries.set(kind, channel, entries.get(kind, channel) === value ? null : value);
  }

  function saveVerdicts() {
    const header = ["participant_id", "results", "item", "kind", "verdict"];
    const rows = items.map((item) => [participant, item.results, item.id, item.kind, verdictOn(item) ?? "n/a"]);
    downloadTsv(`${participant}_verdicts.tsv`, [header, ...rows]);
  }

  function saveOverrides() {
    const header = ["participant_id", "name", polarityColumn, "exclude"];
    const channels = [...new Set(items.map((item) => item.channel))];
    const rows = channels
      .filter((name) => isRejected(name) || polarityOf(name))
      .map((name) => [participant, name, polarityOf(name) ?? "n/a", isRejected(name) ? "yes" : "n/a"]);
    downloadTsv(`${participant}_overrides.tsv`, [header, ...rows]);
  }

  // By the key in lower case, which is also the value of its button in page.html.
  const actions = new Map([
    ["y", () => judge("yes")],
    ["n", () => judge("no")],
    ["u", () => judge("unsure")],
    ["arrowleft", () => move(-1)],
    ["arrowright", () => move(1)],
    ["arrowup", () => { gain *= 2; }],
    ["arrowdown", () => { gain /= 2; }],
    ["s", saveVerdicts],
    ["x", () => toggle("rejected", true)],
    ["-", () => toggle("polarities", -1)],
    ["+", () => toggle("polarities", 1)],
    ["o", saveOverrides],
  ]);

  function act(key) {
    actions.get(key)();
    show();
  }

  document.addEventListener("keydown", (event) => {
    const key = event.key.toLowerCase();
    if (!actions.has(key) || event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
    event.preventDefault();
    act(key);
  });
  for (const button of box.querySelectorAll("button")) {
    button.addEventListener("click", () => act(button.value));
  }
  // Another tab may have added entries.
  window.addEventListener("storage", show);
  window.addEventListener("focus", show);
  show();
}

document.querySelectorAll(".review").forEach(startReview);

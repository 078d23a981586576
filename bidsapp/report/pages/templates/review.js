"use strict";
// One key gives a verdict on a moment. The browser keeps the verdicts until they are saved as a file.

// What the reviewer has entered on one patient's results.
// Each entry has a key of its own in the browser's storage, so that no tab writes over the entries of another.
// The keys hold the stamp of one detector's results, so that they outlast the addition of another detector.
function openEntries(participant, stamps, onFailure) {
  const prefix = `ieeg-sleep ${participant} `, unkept = new Map();
  const keyOf = (stamp, kind, name) => JSON.stringify(["ieeg-sleep", participant, stamp, kind, name]);
  const read = (key) => {
    try { return unkept.get(key) ?? JSON.parse(localStorage.getItem(key)); } catch { return null; }
  };

  // Pages up to version 0.6 kept all entries under one key, which lists the stamps of all their detectors.
  const earlier = new Map();
  function readEarlier() {
    let keys = [];
    try { keys = Object.keys(localStorage).filter((key) => key.startsWith(prefix)); } catch { /* told on the first entry */ }
    const nShared = (key) => key.split(" ").filter((stamp) => stamps.includes(stamp)).length;
    earlier.clear();
    for (const key of keys.filter(nShared).sort((a, b) => nShared(a) - nShared(b))) {
      for (const [kind, entries] of Object.entries(read(key) ?? {})) {
        for (const [name, value] of entries) earlier.set(`${kind} ${name}`, value);
      }
    }
  }
  readEarlier();
  window.addEventListener("storage", readEarlier);

  return {
    // `kind` is verdicts, rejected or polarities. The latest entry counts, and null is none.
    get(kind, name) {
      const entries = stamps.map((stamp) => read(keyOf(stamp, kind, name))).filter(Boolean);
      if (!entries.length) return earlier.get(`${kind} ${name}`) ?? null;
      return entries.sort((a, b) => b.time - a.time)[0].value;
    },
    set(kind, name, value, under = stamps) {
      const entry = { value, time: Date.now() };
      for (const key of under.map((stamp) => keyOf(stamp, kind, name))) {
        try {
          localStorage.setItem(key, JSON.stringify(entry));
          unkept.delete(key);
        } catch {
          unkept.set(key, entry);
          onFailure();
        }
      }
    },
  };
}

for (const box of document.querySelectorAll(".review")) {
  const { participant, polarityColumn, stamp, items } = JSON.parse(box.dataset.review);
  const canvas = box.querySelector("canvas"), pen = canvas.getContext("2d");
  const [question, status, trouble] = box.querySelectorAll("output");
  const entries = openEntries(participant, stamp.split(" "), () => {
    trouble.textContent = "This browser keeps nothing, so save the verdicts before you leave.";
  });
  const verdictOn = (item) => entries.get("verdicts", item.id);
  const isRejected = (channel) => entries.get("rejected", channel);
  const polarityOf = (channel) => entries.get("polarities", channel);
  let place = Math.max(0, items.findIndex((item) => !verdictOn(item))), gain = 1;

  function draw() {
    const item = items[place], left = 150, width = canvas.width - left - 110, height = canvas.height - 40;
    const traces = item.traces.map(([name, text]) => [name, text.split(" ").map((value) => value / 10)]);
    // The judged channel lies in the middle even at a shaft's end, so that a large wave has room.
    const middle = traces.findIndex(([name]) => name === item.channel), own = traces[middle][1];
    // The scale follows the background, so that a large wave looks large.
    const sizes = own.map(Math.abs).sort((a, b) => a - b);
    const range = Number((Math.max(16 * sizes[sizes.length >> 1], 1) / gain).toPrecision(1));
    pen.clearRect(0, 0, canvas.width, canvas.height);
    pen.font = "14px sans-serif";
    pen.fillStyle = "#fff6df";
    pen.fillRect(left + width / 2 - 25, 0, 50, height);
    traces.forEach(([name, values], index) => {
      const level = height / 2 + ((index - middle) * height) / 5, isOwn = name === item.channel;
      pen.fillStyle = pen.strokeStyle = isOwn ? "#111" : "#8b939c";
      pen.lineWidth = isOwn ? 1.5 : 1;
      pen.fillText(name, 6, level + 5, left - 14);
      pen.beginPath();
      values.forEach((value, n) => pen.lineTo(left + (width * n) / (values.length - 1), level - (96 * value) / range));
      pen.stroke();
    });
    const second = width / (item.step * (own.length - 1));
    pen.fillStyle = "#111";
    pen.fillRect(left + width + 12, height / 2 - 48, 2, 96);
    pen.fillText(`${range} µV`, left + width + 20, height / 2 + 5);
    pen.fillRect(left, height + 12, second, 2);
    pen.fillText("1 s", left + second + 8, height + 18);
    question.textContent = `${place + 1} of ${items.length}: is there a ${item.kind} in the middle of ${item.channel}?`;
    status.textContent = [
      `Verdict: ${verdictOn(item) ?? "none"}.`,
      `${items.filter(verdictOn).length} of ${items.length} judged.`,
      isRejected(item.channel) ? "This channel is rejected." : "",
      polarityOf(item.channel) ? `Its downstate is ${polarityOf(item.channel) > 0 ? "up" : "down"}.` : "",
    ].join(" ");
  }

  function save(name, rows) {
    // A leading apostrophe keeps a spreadsheet from running a cell as a formula.
    const cell = (value) => String(value).replace(/[\t\r\n]/g, " ").replace(/^(?='*[=+\-@"])(?!-1$)/, "'");
    const text = rows.map((row) => row.map(cell).join("\t") + "\n").join("");
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([text], { type: "text/tab-separated-values" }));
    link.download = `${participant}_${name}.tsv`;
    link.click();
  }

  const move = (step) => { place = Math.min(Math.max(place + step, 0), items.length - 1); };
  const judge = (verdict) => () => {
    const { id, results } = items[place];
    entries.set("verdicts", id, verdict, [results]);
    move(1);
  };
  const toggle = (kind, value) => () => {
    const { channel } = items[place];
    entries.set(kind, channel, entries.get(kind, channel) === value ? null : value);
  };
  const actions = new Map(Object.entries({
    y: judge("yes"), n: judge("no"), u: judge("unsure"),
    arrowleft: () => move(-1), arrowright: () => move(1),
    arrowup: () => { gain *= 2; }, arrowdown: () => { gain /= 2; },
    x: toggle("rejected", true), "-": toggle("polarities", -1), "+": toggle("polarities", 1),
    s: () => save("verdicts", [
      ["participant_id", "results", "item", "kind", "verdict"],
      ...items.map((item) => [participant, item.results, item.id, item.kind, verdictOn(item) ?? "n/a"]),
    ]),
    o: () => save("overrides", [
      ["participant_id", "name", polarityColumn, "exclude"],
      ...[...new Set(items.map((item) => item.channel))]
        .filter((name) => isRejected(name) || polarityOf(name))
        .map((name) => [participant, name, polarityOf(name) ?? "n/a", isRejected(name) ? "yes" : "n/a"]),
    ]),
  }));
  const act = (key) => { actions.get(key)(); draw(); };
  document.addEventListener("keydown", (event) => {
    const key = event.key.toLowerCase();
    if (!actions.has(key) || event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
    event.preventDefault();
    act(key);
  });
  for (const button of box.querySelectorAll("button")) button.addEventListener("click", () => act(button.value));
  window.addEventListener("storage", draw);
  window.addEventListener("focus", draw);
  draw();
}

"use strict";
// One key gives a verdict on a moment. The browser keeps the verdicts until they are saved as a file.
for (const box of document.querySelectorAll(".review")) {
  const { participant, stamp, items } = JSON.parse(box.dataset.review);
  const canvas = box.querySelector("canvas"), pen = canvas.getContext("2d");
  const [question, status, trouble] = box.querySelectorAll("output");
  const store = `ieeg-sleep ${participant} ${stamp}`;
  let kept = {};
  try { kept = JSON.parse(localStorage.getItem(store)) ?? {}; } catch { /* told on the first verdict */ }
  const [verdicts, rejected, polarities] = ["verdicts", "rejected", "polarities"].map((key) => new Map(kept[key]));
  let place = Math.max(0, items.findIndex((item) => !verdicts.has(item.id))), gain = 1;

  function keep() {
    const state = { verdicts: [...verdicts], rejected: [...rejected], polarities: [...polarities] };
    try { localStorage.setItem(store, JSON.stringify(state)); }
    catch { trouble.textContent = "This browser keeps nothing, so save the verdicts before you leave."; }
  }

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
      `Verdict: ${verdicts.get(item.id) ?? "none"}.`,
      `${verdicts.size} of ${items.length} judged.`,
      rejected.has(item.channel) ? "This channel is rejected." : "",
      polarities.has(item.channel) ? `Its downstate is ${polarities.get(item.channel) > 0 ? "up" : "down"}.` : "",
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
  const judge = (verdict) => () => { verdicts.set(items[place].id, verdict); move(1); keep(); };
  const toggle = (marks, value) => () => {
    const { channel } = items[place];
    if (marks.get(channel) === value) marks.delete(channel); else marks.set(channel, value);
    keep();
  };
  const actions = new Map(Object.entries({
    y: judge("yes"), n: judge("no"), u: judge("unsure"),
    arrowleft: () => move(-1), arrowright: () => move(1),
    arrowup: () => { gain *= 2; }, arrowdown: () => { gain /= 2; },
    x: toggle(rejected, true), "-": toggle(polarities, -1), "+": toggle(polarities, 1),
    s: () => save("verdicts", [
      ["participant_id", "results", "item", "kind", "verdict"],
      ...items.map((item) => [participant, item.results, item.id, item.kind, verdicts.get(item.id) ?? "n/a"]),
    ]),
    o: () => save("overrides", [
      ["participant_id", "name", "kc_polarity", "exclude"],
      ...[...new Set([...rejected.keys(), ...polarities.keys()])].map((name) =>
        [participant, name, polarities.get(name) ?? "n/a", rejected.has(name) ? "yes" : "n/a"]),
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
  draw();
}

// The rotatable view. It is drawn in software, as WebGL is often absent on a remote desktop.
function decode(text, Type) {
  return new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

// Shades the nearest triangle at each pixel. `seen` holds x, y and depth of each vertex.
function paintCortex(image, seen, faces, light) {
  const { width, height, data } = image;
  const nearest = new Float32Array(width * height).fill(-Infinity);
  for (let f = 0; f < faces.length; f += 3) {
    const a = faces[f], b = faces[f + 1], c = faces[f + 2];
    const ax = seen[3 * a], ay = seen[3 * a + 1], bx = seen[3 * b], by = seen[3 * b + 1];
    const cx = seen[3 * c], cy = seen[3 * c + 1];
    const area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay);
    if (area >= 0) continue;
    const right = Math.min(width - 1, Math.max(ax, bx, cx));
    const bottom = Math.min(height - 1, Math.max(ay, by, cy));
    for (let y = Math.max(0, Math.ceil(Math.min(ay, by, cy))); y <= bottom; y++) {
      for (let x = Math.max(0, Math.ceil(Math.min(ax, bx, cx))); x <= right; x++) {
        const u = ((bx - x) * (cy - y) - (cx - x) * (by - y)) / area;
        const v = ((cx - x) * (ay - y) - (ax - x) * (cy - y)) / area, w = 1 - u - v;
        if (u < 0 || v < 0 || w < 0) continue;
        const depth = u * seen[3 * a + 2] + v * seen[3 * b + 2] + w * seen[3 * c + 2];
        const pixel = y * width + x;
        if (depth <= nearest[pixel]) continue;
        nearest[pixel] = depth;
        data[4 * pixel] = data[4 * pixel + 1] = data[4 * pixel + 2] =
          u * light[a] + v * light[b] + w * light[c];
        data[4 * pixel + 3] = 255;
      }
    }
  }
}

function startViewer(figure) {
  const scene = JSON.parse(figure.dataset.scene);
  const [canvas, choice, key, readout] =
    ["canvas", "select", ".key", "output"].map((selector) => figure.querySelector(selector));
  const context = canvas.getContext("2d");
  const cortex = scene.cortex && {
    points: Float32Array.from(decode(scene.cortex.points, Int16Array), (value) => value / 100),
    normals: decode(scene.cortex.normals, Int8Array),
    faces: decode(scene.cortex.faces, Uint16Array),
  };
  let turn = scene.turn, tilt = 0.25, dots = [], pending = false;

  // Right, up and towards the viewer, who stands in front of the head at a turn of pi.
  function rotate(x, y, z) {
    const near = x * Math.sin(turn) - y * Math.cos(turn);
    return [
      x * Math.cos(turn) + y * Math.sin(turn),
      z * Math.cos(tilt) - near * Math.sin(tilt),
      near * Math.cos(tilt) + z * Math.sin(tilt),
    ];
  }

  function place(x, y, z) {
    const [right, up, near] = rotate(x - scene.centre[0], y - scene.centre[1], z - scene.centre[2]);
    const scale = canvas.height / 2 / scene.reach;
    return [canvas.width / 2 + scale * right, canvas.height / 2 - scale * up, near];
  }

  function drawCortex() {
    const { points, normals, faces } = cortex;
    const seen = new Float32Array(points.length), light = new Float32Array(points.length / 3);
    for (let i = 0; i < points.length; i += 3) {
      seen.set(place(points[i], points[i + 1], points[i + 2]), i);
      light[i / 3] = 170 + 0.58 * rotate(normals[i], normals[i + 1], normals[i + 2])[2];
    }
    const image = context.createImageData(canvas.width, canvas.height);
    paintCortex(image, seen, faces, light);
    context.putImageData(image, 0, 0);
  }

  function drawCompass() {
    Object.assign(context, { font: "14px sans-serif", fillStyle: "#1c2024", textAlign: "center" });
    scene.axes.forEach((label, axis) => {
      const [right, up] = rotate(...[0, 1, 2].map((each) => +(each === axis)));
      context.beginPath();
      context.moveTo(75, canvas.height - 70);
      context.lineTo(75 + 36 * right, canvas.height - 70 - 36 * up);
      context.stroke();
      context.fillText(label, 75 + 54 * right, canvas.height - 65 - 48 * up);
    });
  }

  function draw() {
    pending = false;
    context.clearRect(0, 0, canvas.width, canvas.height);
    if (cortex) drawCortex();
    context.strokeStyle = "#1c2024";
    drawCompass();
    const { colours } = scene.colourings[choice.selectedIndex];
    dots = scene.positions.map((position, index) => [...place(...position), index]);
    for (const [x, y, near, index] of dots.sort((a, b) => a[2] - b[2])) {
      context.beginPath();
      context.arc(x, y, Math.max(2, 4.5 + 2.5 * near / scene.reach), 0, 2 * Math.PI);
      context.fillStyle = colours[index];
      context.globalAlpha = cortex && near < 0 ? 0.4 : 1;
      context.fill();
      context.stroke();
    }
    context.globalAlpha = 1;
  }

  function turnBy(across, down) {
    turn -= across;
    tilt = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, tilt + down));
    if (!pending) requestAnimationFrame(draw);
    pending = true;
  }

  function recolour() {
    key.replaceChildren(...scene.colourings[choice.selectedIndex].key.map(([text, colour]) => {
      const entry = Object.assign(document.createElement("span"), { textContent: text });
      entry.style.setProperty("--colour", colour);
      return entry;
    }));
    draw();
  }

  choice.append(...scene.colourings.map(({ name }) => new Option(name)));
  choice.addEventListener("change", recolour);
  canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
  canvas.addEventListener("pointermove", (event) => {
    if (event.buttons) return turnBy(event.movementX / 120, event.movementY / 120);
    const zoom = canvas.width / canvas.clientWidth;
    const dot = dots.findLast(([x, y]) =>
      Math.hypot(x - zoom * event.offsetX, y - zoom * event.offsetY) < 8);
    const { labels } = scene.colourings[choice.selectedIndex];
    readout.textContent = dot ? `${scene.names[dot[3]]}: ${labels[dot[3]]}` : "";
  });
  canvas.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
    if (!(event.key in step)) return;
    event.preventDefault();
    turnBy(...step[event.key].map((sign) => 0.2 * sign));
  });
  recolour();
}

document.querySelectorAll(".viewer").forEach(startViewer);

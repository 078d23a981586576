// The rotatable 3-D view of the channels. report/maps/viewer.py makes its data.
// It is drawn without WebGL, which a remote desktop often lacks.

const MESH_STEPS_PER_MM = 100;
const DRAG_PIXELS_PER_RADIAN = 120;
const RADIANS_PER_KEY = 0.2;
const HOVER_RADIUS_PIXELS = 8;
const INK = "#1c2024";

function decodeBase64(text, ArrayType) {
  return new ArrayType(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

// Paint each pixel of `image` in the grey of the nearest triangle that covers it.
// `projected` has x, y (pixels) and nearness for each vertex, and `greys` its grey from 0 to 255.
// `faces` has the three vertices a, b and c of each triangle.
function paintCortex(image, projected, faces, greys) {
  const { width, height, data } = image;
  const nearest = new Float32Array(width * height).fill(-Infinity);
  for (let start = 0; start < faces.length; start += 3) {
    const a = faces[start], b = faces[start + 1], c = faces[start + 2];
    const ax = projected[3 * a], ay = projected[3 * a + 1];
    const bx = projected[3 * b], by = projected[3 * b + 1];
    const cx = projected[3 * c], cy = projected[3 * c + 1];
    // The sign of the area shows which way the triangle faces. Those that face away are skipped.
    const area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay);
    if (area >= 0) continue;

    const left = Math.max(0, Math.ceil(Math.min(ax, bx, cx)));
    const right = Math.min(width - 1, Math.max(ax, bx, cx));
    const top = Math.max(0, Math.ceil(Math.min(ay, by, cy)));
    const bottom = Math.min(height - 1, Math.max(ay, by, cy));
    for (let y = top; y <= bottom; y++) {
      for (let x = left; x <= right; x++) {
        // The barycentric weights of the corners. One is negative outside the triangle.
        const weightA = ((bx - x) * (cy - y) - (cx - x) * (by - y)) / area;
        const weightB = ((cx - x) * (ay - y) - (ax - x) * (cy - y)) / area;
        const weightC = 1 - weightA - weightB;
        if (weightA < 0 || weightB < 0 || weightC < 0) continue;

        const nearness =
          weightA * projected[3 * a + 2] + weightB * projected[3 * b + 2] + weightC * projected[3 * c + 2];
        const pixel = y * width + x;
        if (nearness <= nearest[pixel]) continue;
        nearest[pixel] = nearness;
        const grey = weightA * greys[a] + weightB * greys[b] + weightC * greys[c];
        data[4 * pixel] = data[4 * pixel + 1] = data[4 * pixel + 2] = grey;
        data[4 * pixel + 3] = 255;
      }
    }
  }
}

function decodeCortex(encoded) {
  return {
    points: Float32Array.from(decodeBase64(encoded.points, Int16Array), (steps) => steps / MESH_STEPS_PER_MM),
    normals: decodeBase64(encoded.normals, Int8Array), // of length 127
    faces: decodeBase64(encoded.faces, Uint16Array),
  };
}

function startViewer(figure) {
  const scene = JSON.parse(figure.dataset.scene);
  const canvas = figure.querySelector("canvas");
  const menu = figure.querySelector("select");
  const legend = figure.querySelector(".key");
  const readout = figure.querySelector("output");
  const context = canvas.getContext("2d");
  const cortex = scene.cortex ? decodeCortex(scene.cortex) : null;
  const colouring = () => scene.colourings[menu.selectedIndex];

  // In radians. The viewer stands behind the head at an azimuth of 0, and in front of it at pi.
  let azimuth = scene.azimuth;
  let elevation = 0.25;
  let dots = []; // as last drawn, from far to near
  let isDrawRequested = false;

  // Convert a vector to the viewer's directions: right, up, and towards the viewer.
  function rotate(x, y, z) {
    const level = x * Math.sin(azimuth) - y * Math.cos(azimuth);
    return {
      right: x * Math.cos(azimuth) + y * Math.sin(azimuth),
      up: z * Math.cos(elevation) - level * Math.sin(elevation),
      nearness: level * Math.cos(elevation) + z * Math.sin(elevation),
    };
  }

  // Convert a position in mm to the canvas's pixels. The nearness stays in mm.
  function project(x, y, z) {
    const { right, up, nearness } = rotate(x - scene.centre[0], y - scene.centre[1], z - scene.centre[2]);
    const pixelsPerMm = canvas.height / 2 / scene.radius;
    return { x: canvas.width / 2 + pixelsPerMm * right, y: canvas.height / 2 - pixelsPerMm * up, nearness };
  }

  function drawCortex() {
    const { points, normals, faces } = cortex;
    const projected = new Float32Array(points.length);
    const greys = new Float32Array(points.length / 3);
    for (let start = 0; start < points.length; start += 3) {
      const { x, y, nearness } = project(points[start], points[start + 1], points[start + 2]);
      projected.set([x, y, nearness], start);
      // The cortex is brightest where it faces the viewer.
      const normal = rotate(normals[start], normals[start + 1], normals[start + 2]);
      greys[start / 3] = 170 + 0.58 * normal.nearness;
    }
    const image = context.createImageData(canvas.width, canvas.height);
    paintCortex(image, projected, faces, greys);
    context.putImageData(image, 0, 0);
  }

  // Show the directions of x, y and z in the lower left corner.
  function drawCompass() {
    const x = 75;
    const y = canvas.height - 70;
    const directions = [rotate(1, 0, 0), rotate(0, 1, 0), rotate(0, 0, 1)];
    Object.assign(context, { font: "14px sans-serif", fillStyle: INK, textAlign: "center" });
    directions.forEach(({ right, up }, axis) => {
      context.beginPath();
      context.moveTo(x, y);
      context.lineTo(x + 36 * right, y - 36 * up);
      context.stroke();
      context.fillText(scene.axes[axis], x + 54 * right, y + 5 - 48 * up);
    });
  }

  // Nearer channels are larger, and those in the far half of the brain are faint.
  function drawChannels() {
    dots = scene.positions.map((position, channel) => ({ ...project(...position), channel }));
    dots.sort((first, second) => first.nearness - second.nearness);
    for (const { x, y, nearness, channel } of dots) {
      context.beginPath();
      context.arc(x, y, Math.max(2, 4.5 + 2.5 * nearness / scene.radius), 0, 2 * Math.PI);
      context.fillStyle = colouring().colours[channel];
      context.globalAlpha = cortex && nearness < 0 ? 0.4 : 1;
      context.fill();
      context.stroke();
    }
    context.globalAlpha = 1;
  }

  function draw() {
    isDrawRequested = false;
    context.clearRect(0, 0, canvas.width, canvas.height);
    if (cortex) drawCortex();
    context.strokeStyle = INK;
    drawCompass();
    drawChannels();
  }

  function rotateBy(rightward, downward) {
    azimuth -= rightward;
    elevation = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, elevation + downward));
    if (!isDrawRequested) requestAnimationFrame(draw);
    isDrawRequested = true;
  }

  function showColouring() {
    legend.replaceChildren(...colouring().legend.map(([text, colour]) => {
      const entry = document.createElement("span");
      entry.textContent = text;
      entry.style.setProperty("--colour", colour);
      return entry;
    }));
    draw();
  }

  function nameChannelAtPointer(event) {
    const scale = canvas.width / canvas.clientWidth;
    const dot = dots.findLast(({ x, y }) =>
      Math.hypot(x - scale * event.offsetX, y - scale * event.offsetY) < HOVER_RADIUS_PIXELS);
    readout.textContent = dot ? `${scene.names[dot.channel]}: ${colouring().labels[dot.channel]}` : "";
  }

  const keyActions = new Map([
    ["ArrowLeft", () => rotateBy(-RADIANS_PER_KEY, 0)],
    ["ArrowRight", () => rotateBy(RADIANS_PER_KEY, 0)],
    ["ArrowUp", () => rotateBy(0, -RADIANS_PER_KEY)],
    ["ArrowDown", () => rotateBy(0, RADIANS_PER_KEY)],
  ]);
  menu.append(...scene.colourings.map(({ name }) => new Option(name)));
  menu.addEventListener("change", showColouring);
  canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
  canvas.addEventListener("pointermove", (event) => {
    if (event.buttons) {
      rotateBy(event.movementX / DRAG_PIXELS_PER_RADIAN, event.movementY / DRAG_PIXELS_PER_RADIAN);
    } else {
      nameChannelAtPointer(event);
    }
  });
  canvas.addEventListener("keydown", (event) => {
    if (!keyActions.has(event.key)) return;
    event.preventDefault();
    keyActions.get(event.key)();
  });
  showColouring();
}

document.querySelectorAll(".viewer").forEach(startViewer);

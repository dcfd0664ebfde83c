// Draws two layers on one canvas, either side of a divider, under one zoom and pan.
// A layer is an overview image followed by any full-resolution details.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

const stage = byId("stage");
const canvas = stage.querySelector("canvas");
const divider = byId("divider");
const width = Number(byId("viewer").dataset.width);
const height = Number(byId("viewer").dataset.height);
const layers = [...byId("layers").children].map((layer) => [...layer.children]);
const details = layers[0].slice(1);

const LARGEST_ZOOM = 64;
const ZOOM_STEP = 2;
const FRAME_COLOUR = "#ffd200";
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

// `zoom` is canvas pixels to an image pixel, and (x, y) the image point at the canvas's centre.
const view = { zoom: 1, x: width / 2, y: height / 2, split: 0.5, fitted: true };

const fittingZoom = (w = width, h = height) => {
  const zoom = Math.min(canvas.width / w, canvas.height / h);
  return zoom > 2 ? Math.floor(zoom) : zoom;
};

const boxOf = ({ dataset, naturalWidth, naturalHeight }) =>
  [Number(dataset.left), Number(dataset.top), naturalWidth, naturalHeight];

function onCanvas([left, top, w, h]) {
  const x = Math.round(canvas.width / 2 - view.x * view.zoom);
  const y = Math.round(canvas.height / 2 - view.y * view.zoom);
  return [x + left * view.zoom, y + top * view.zoom, w * view.zoom, h * view.zoom];
}

function inImage({ clientX, clientY }) {
  const frame = canvas.getBoundingClientRect();
  const scale = canvas.width / frame.width / view.zoom;
  return {
    x: view.x + (clientX - frame.left - frame.width / 2) * scale,
    y: view.y + (clientY - frame.top - frame.height / 2) * scale,
  };
}

function drawLayer(pen, [overview, ...patches], from, to) {
  pen.save();
  pen.beginPath();
  pen.rect(from, 0, to - from, canvas.height);
  pen.clip();
  pen.imageSmoothingQuality = "high";
  // Below 200%, squares of uneven size would make edges look jagged.
  const smooth = view.zoom < 2 && view.zoom !== 1;
  // Only true pixels are drawn as squares, so that an overview's are never taken for them.
  pen.imageSmoothingEnabled = smooth || patches.length > 0;
  pen.drawImage(overview, ...onCanvas([0, 0, width, height]));
  pen.imageSmoothingEnabled = smooth;
  for (const patch of patches) pen.drawImage(patch, ...onCanvas(boxOf(patch)));
  pen.restore();
}

function drawFrames(pen) {
  const unit = devicePixelRatio;
  pen.strokeStyle = FRAME_COLOUR;
  pen.lineWidth = unit;
  pen.font = `bold ${13 * unit}px system-ui, sans-serif`;
  details.forEach((detail, number) => {
    const [x, y, w, h] = onCanvas(boxOf(detail));
    pen.strokeRect(x - unit / 2, y - unit / 2, w + unit, h + unit);
    pen.fillStyle = FRAME_COLOUR;
    pen.fillRect(x, y, 16 * unit, 17 * unit);
    pen.fillStyle = "black";
    pen.fillText(number + 1, x + 3 * unit, y + 13 * unit);
  });
}

function draw() {
  // Once zoomed in, any pixel can be brought to the middle, even one in a corner.
  const isWhole = view.zoom <= fittingZoom();
  view.x = isWhole ? width / 2 : clamp(view.x, 0, width);
  view.y = isWhole ? height / 2 : clamp(view.y, 0, height);

  const pen = canvas.getContext("2d");
  const split = Math.round(view.split * canvas.width);
  pen.clearRect(0, 0, canvas.width, canvas.height);
  drawLayer(pen, layers[byId("left").selectedIndex], 0, split);
  drawLayer(pen, layers[byId("right").selectedIndex], split, canvas.width);
  drawFrames(pen);
  divider.style.left = `${100 * view.split}%`;
  divider.setAttribute("aria-valuenow", Math.round(100 * view.split));
  describe(view);
}

function describe({ x, y }) {
  const covers = ([left, top, w, h]) => x >= left && x < left + w && y >= top && y < top + h;
  const parts = [`${width} × ${height}`, `${Math.round(100 * view.zoom)}%`];
  if (covers([0, 0, width, height])) {
    parts.unshift(`x ${Math.floor(x)}, y ${Math.floor(y)}`);
    if (details.length) parts.unshift(details.map(boxOf).some(covers) ? "true pixels" : "overview");
  }
  byId("readout").textContent = parts.join(" · ");
}

function look(changes) {
  Object.assign(view, { fitted: false }, changes);
  draw();
}

const fit = () => look({ zoom: fittingZoom(), fitted: true });
const splitAt = (share) => look({ split: clamp(share, 0, 1), fitted: view.fitted });

// The image point `anchor` stays where it is on the screen.
function zoomBy(factor, anchor = view) {
  const whole = fittingZoom();
  const zoom = clamp(view.zoom * factor, Math.min(whole, 1), Math.max(whole, LARGEST_ZOOM));
  const kept = view.zoom / zoom;
  const [x, y] = ["x", "y"].map((axis) => anchor[axis] + (view[axis] - anchor[axis]) * kept);
  look({ zoom, x, y });
}

// Buttons and keys stop at powers of two, where every pixel is the same size on the screen.
function zoomStep(direction, anchor) {
  const level = Math.log(view.zoom) / Math.log(ZOOM_STEP) + direction * 1e-6;
  zoomBy(ZOOM_STEP ** (direction > 0 ? Math.ceil(level) : Math.floor(level)) / view.zoom, anchor);
}

function listenToPointers() {
  const pointers = new Map();
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
  canvas.onpointermove = (event) => {
    const last = pointers.get(event.pointerId);
    if (last) {
      pointers.set(event.pointerId, event);
      const other = [...pointers.values()].find((each) => each !== event);
      const [from, to] = [inImage(last), inImage(event)];
      if (other) {
        const anchor = inImage(other);
        const reach = ({ x, y }) => Math.hypot(x - anchor.x, y - anchor.y) || 1;
        zoomBy(reach(to) / reach(from), anchor);
      } else {
        look({ x: view.x + from.x - to.x, y: view.y + from.y - to.y, fitted: view.fitted });
      }
    }
    describe(inImage(event));
  };
  canvas.ondblclick = (event) => zoomStep(1, inImage(event));
  canvas.onwheel = (event) => {
    // With the whole picture in view, scrolling down goes on down the page.
    if (event.deltaY > 0 && view.zoom <= fittingZoom()) return;
    event.preventDefault();
    zoomBy(Math.exp(-clamp(event.deltaY, -60, 60) / 200), inImage(event));
  };

  divider.onpointerdown = (event) => divider.setPointerCapture(event.pointerId);
  divider.onpointermove = (event) => {
    const frame = stage.getBoundingClientRect();
    if (divider.hasPointerCapture(event.pointerId)) {
      splitAt((event.clientX - frame.left) / frame.width);
    }
  };
}

function listenToKeys(element, actions, onArrow) {
  element.onkeydown = (event) => {
    const arrow = ARROWS[event.key];
    const action = arrow ? () => onArrow(...arrow) : actions[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  };
}

function listenToControls() {
  const [zoomIn, zoomOut] = [() => zoomStep(1), () => zoomStep(-1)];
  const zoomKeys = { "+": zoomIn, "=": zoomIn, "-": zoomOut, 0: fit };
  listenToKeys(canvas, zoomKeys, (right, down) => {
    const step = canvas.height / 8 / view.zoom;
    look({ x: view.x + right * step, y: view.y + down * step });
  });
  listenToKeys(
    divider,
    { ...zoomKeys, Home: () => splitAt(0), End: () => splitAt(1) },
    (right, down) => splitAt(view.split + 0.02 * (right - down)),
  );

  byId("left").onchange = byId("right").onchange = draw;
  byId("zoom-in").onclick = zoomIn;
  byId("zoom-out").onclick = zoomOut;
  byId("fit").onclick = fit;
  byId("actual").onclick = () => look({ zoom: 1 });
  for (const button of document.querySelectorAll("[data-detail]")) {
    const [left, top, w, h] = boxOf(details[button.dataset.detail]);
    button.onclick = () => {
      const zoom = Math.max(Math.floor(fittingZoom(w, h)), 1);
      look({ zoom, x: left + w / 2, y: top + h / 2, split: 0.5 });
    };
  }
}

function resize() {
  canvas.width = Math.max(Math.round(stage.clientWidth * devicePixelRatio), 1);
  canvas.height = Math.max(Math.round(stage.clientHeight * devicePixelRatio), 1);
  if (view.fitted) fit();
  else draw();
}

const loaded = (image) => image.complete || new Promise((done) => (image.onload = done));
await Promise.all(layers.flat().map(loaded));
stage.style.aspectRatio = `${width} / ${height}`;
listenToPointers();
listenToControls();
new ResizeObserver(resize).observe(stage);

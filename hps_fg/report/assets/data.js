// The take's numbers, and helpers that all panels use.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const themeColor = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const tintOf = (color) => color.match(/\w\w/g).map((hex) => parseInt(hex, 16) / 255);
const themeTint = (name) => tintOf(themeColor(name));

// The theme's colour for a joint that so many cameras see, if that is too few.
const markOf = (views) => ["rejected", "suit"][views];

function loadTake() {
  const types = {
    int8: Int8Array, uint8: Uint8Array, int16: Int16Array, uint32: Uint32Array,
    float32: Float32Array, float64: Float64Array,
  };
  const blocks = document.querySelectorAll('script[type="text/base64"]');
  return JSON.parse(byId("data").textContent, (_, value) => {
    if (value?.array === undefined) return value;
    const text = atob(blocks[value.array].textContent);
    blocks[value.array].remove();
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    return new types[value.type](bytes.buffer);
  });
}

// The last row whose time is not after `time`, or the first row.
function rowAt(times, time) {
  let low = 0, high = times.length - 1;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (times[middle] <= time) low = middle; else high = middle - 1;
  }
  return low;
}

// The rows around `time`, and how far it lies from the first to the second.
function bracket(times, time) {
  const before = rowAt(times, time), after = Math.min(before + 1, times.length - 1);
  return { before, after, share: clamp((time - times[before]) / (times[after] - times[before] || 1), 0, 1) };
}

function clockText(seconds, digits) {
  const rounded = Number(Math.abs(seconds).toFixed(digits));
  const rest = (rounded % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
  return `${seconds < 0 ? "-" : ""}${Math.floor(rounded / 60)}:${rest}`;
}

const centimetres = (metres) => `${(100 * metres).toFixed(1)} cm`;
const placeText = (take, point) => `${add(point, take.origin).map((value) => value.toFixed(2)).join(", ")} m`;

// The smallest of 1, 2, 5, 10, ... times a power of ten that reaches `value`.
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= value * 0.999);
}

// A 2D canvas with a slow backdrop, which is painted again only when `stale` is set or the size changes.
class LayeredCanvas {
  constructor(canvas, paintBackdrop) {
    Object.assign(this, { canvas, paintBackdrop, backdrop: document.createElement("canvas"), stale: true });
  }

  begin() {
    const { canvas, backdrop } = this, ratio = devicePixelRatio;
    const width = Math.max(Math.round(canvas.clientWidth * ratio), 1);
    const height = Math.max(Math.round(canvas.clientHeight * ratio), 1);
    if (this.stale || canvas.width !== width || canvas.height !== height) {
      for (const layer of [canvas, backdrop]) {
        Object.assign(layer, { width, height });
        layer.getContext("2d").scale(ratio, ratio);
        layer.getContext("2d").font = "11px system-ui, sans-serif";
      }
      this.paintBackdrop(backdrop.getContext("2d"));
      this.stale = false;
    }
    const context = canvas.getContext("2d");
    context.clearRect(0, 0, width, height);
    context.drawImage(backdrop, 0, 0, width / ratio, height / ratio);
    return context;
  }
}

// Call `handle` with each pointer event from a press on the element to its release.
function onDrag(element, handle) {
  element.addEventListener("pointerdown", (event) => { element.setPointerCapture(event.pointerId); handle(event); });
  element.addEventListener("pointermove", (event) => { if (element.hasPointerCapture(event.pointerId)) handle(event); });
}

// Call `handle` with the factor by which a turn of the wheel widens the view.
function onZoom(element, handle) {
  const zoom = (event) => {
    event.preventDefault();
    handle(Math.exp(clamp(event.deltaY * (event.deltaMode ? 30 : 1), -200, 200) * 0.0015), event);
  };
  element.addEventListener("wheel", zoom, { passive: false });
}

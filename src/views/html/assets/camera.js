const MARGIN = 56;
const CLOSEST = 3;
const READABLE = 0.7;
/** A press that moves less than this many pixels is a click. */
const SLACK = 4;

/** Pans and zooms `world` inside `canvas`, by mouse, wheel, touch or call. */
export function createCamera(canvas, world, size) {
  let [x, y, scale] = [0, 0, 1];
  const box = () => canvas.getBoundingClientRect();
  const apply = () => {
    world.setAttribute("transform", `translate(${x} ${y}) scale(${scale})`);
    canvas.classList.toggle("far", scale < 0.3);
  };
  const fittingScale = () => {
    const room = (length) => Math.max(length - 2 * MARGIN, length / 2);
    return Math.min(room(box().width) / size.width, room(box().height) / size.height, 1.2);
  };
  const centreOn = (point) => {
    x = box().width / 2 - point.x * scale;
    y = box().height / 2 - point.y * scale;
    apply();
  };
  const zoom = (factor, about = { x: box().width / 2, y: box().height / 2 }) => {
    const next = Math.min(CLOSEST, Math.max(fittingScale() / 2, scale * factor));
    x = about.x - ((about.x - x) * next) / scale;
    y = about.y - ((about.y - y) * next) / scale;
    scale = next;
    apply();
  };
  const pan = (dx, dy) => {
    x += dx;
    y += dy;
    apply();
  };
  followGestures(canvas, { pan, zoom });
  return {
    zoom,
    fit() {
      scale = fittingScale();
      centreOn({ x: size.width / 2, y: size.height / 2 });
    },
    /** Moves only where the point is out of sight or too small to read. */
    reveal(point) {
      const within = (at, length) => at > MARGIN && at < length - MARGIN;
      const seen = within(x + point.x * scale, box().width) && within(y + point.y * scale, box().height);
      if (seen && scale >= READABLE) return;
      scale = Math.max(scale, READABLE + 0.15);
      centreOn(point);
    },
  };
}

function followGestures(canvas, { pan, zoom }) {
  const pointers = new Map();
  const pointOf = (event) => {
    const { left, top } = canvas.getBoundingClientRect();
    return { x: event.clientX - left, y: event.clientY - top };
  };
  const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
  let dragged = false;
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    pointers.set(event.pointerId, pointOf(event));
    dragged = false;
  });
  addEventListener("pointermove", (event) => {
    const [before, now] = [pointers.get(event.pointerId), pointOf(event)];
    if (!before || (!dragged && distance(before, now) < SLACK)) return;
    dragged = true;
    const other = [...pointers.values()].find((point) => point !== before);
    if (other) zoom(distance(now, other) / (distance(before, other) || 1), other);
    else pan(now.x - before.x, now.y - before.y);
    pointers.set(event.pointerId, now);
  });
  for (const end of ["pointerup", "pointercancel"]) addEventListener(end, (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("click", (event) => dragged && event.stopImmediatePropagation(), { capture: true });
  const onWheel = (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === 0 ? 1 : 30);
    zoom(2 ** (-pixels / (event.ctrlKey ? 100 : 400)), pointOf(event));
  };
  canvas.addEventListener("wheel", onWheel, { passive: false });
}

const MARGIN = 12;
const CLOSEST = 3;
const READABLE = 0.7;
/** A press that moves less than this many pixels is a click. */
const SLACK = 4;

/** Pans and zooms `world` inside `canvas`, by mouse, wheel, touch or call. */
export function createCamera(canvas, world, onMove) {
  let [x, y, scale, farthest] = [0, 0, 1, 0.1];
  const size = () => ({ x: canvas.clientWidth, y: canvas.clientHeight });
  const room = (axis) => Math.max(size()[axis] - 2 * MARGIN, size()[axis] / 2);
  const scaleFor = (box) => Math.min(room("x") / box.width, room("y") / box.height, 1.2);
  const pan = (dx, dy) => {
    x += dx;
    y += dy;
    world.setAttribute("transform", `translate(${x} ${y}) scale(${scale})`);
    canvas.classList.toggle("far", scale < 0.3);
    const { x: width, y: height } = size();
    const within = (at, extent, length) => at >= extent / 2 && at <= length - extent / 2;
    onMove(
      (box) =>
        within(x + box.x * scale, box.width * scale, width) && within(y + box.y * scale, box.height * scale, height),
    );
  };
  const zoom = (factor, about = { x: size().x / 2, y: size().y / 2 }) => {
    const change = Math.min(CLOSEST, Math.max(farthest, scale * factor)) / scale;
    scale *= change;
    pan((about.x - x) * (1 - change), (about.y - y) * (1 - change));
  };
  followGestures(canvas, { pan, zoom });
  return {
    zoom,
    scaleFor,
    canRead: (box) => scaleFor(box) >= READABLE,
    /** Shows the whole box. With a `focus`, it shows only as much around that point as can be read. */
    show(box, focus) {
      farthest = scaleFor(box) / 2;
      scale = focus && scaleFor(box) < READABLE ? READABLE + 0.1 : scaleFor(box);
      const offset = (axis, extent) => {
        const play = Math.max(0, extent - room(axis) / scale) / 2;
        const centre = box[axis] + Math.max(-play, Math.min(play, (focus ?? box)[axis] - box[axis]));
        return size()[axis] / 2 - centre * scale;
      };
      pan(offset("x", box.width) - x, offset("y", box.height) - y);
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

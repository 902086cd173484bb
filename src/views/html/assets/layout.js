import { data } from "./page.js";

const ARROW_LENGTH = 8;
/** The gaps between columns and within one, as laid out and when turned. */
const GAPS = { along: 52, across: 18, turnedAlong: 30 };

/** The smallest box around some others. A box has its centre at `x` and `y`. */
export function boxAround(boxes) {
  const span = (at, size) => {
    const start = boxes.reduce((least, box) => Math.min(least, box[at] - box[size] / 2), Infinity);
    const end = boxes.reduce((most, box) => Math.max(most, box[at] + box[size] / 2), -Infinity);
    return { [at]: (start + end) / 2, [size]: end - start };
  };
  return { ...span("x", "width"), ...span("y", "height") };
}

/**
 * The boxes of a set of vertices, and the paths of the edges between them, by their indexes. `packed` closes the gaps
 * that the other vertices leave, and keeps every order, so that no more edges cross. `turned` then runs them downwards.
 */
export function arrange(indexes, { packed = false, turned = false } = {}) {
  const turn = (box) => (turned ? { x: box.y, y: box.x, width: box.height, height: box.width } : box);
  const boxes = new Map(
    [...indexes].map((i) => [i, { ...turn(data.boxes[i]), x: data.boxes[i].x, y: data.boxes[i].y }]),
  );
  const used = new Set([...boxes.values()].map(({ x }) => x));
  const routes = data.edges.flatMap(([from, to], i) => {
    if (!boxes.has(from) || !boxes.has(to)) return [];
    const bends = data.bends[i].filter(({ x }) => used.has(x)).map((bend) => ({ ...bend, width: 0, height: 0 }));
    return [[i, [boxes.get(from), ...bends, boxes.get(to)]]];
  });
  const stops = [...boxes.values(), ...routes.flatMap(([, route]) => route.slice(1, -1))];
  stops.sort((a, b) => a.x - b.x || a.y - b.y);
  let left = 0;
  for (const column of Map.groupBy(stops, ({ x }) => x).values()) {
    const { width } = boxAround(column);
    let top = -column.reduce((sum, { height }) => sum + height + GAPS.across, 0) / 2;
    for (const stop of column) {
      Object.assign(stop, { room: width / 2 }, packed && { x: left + width / 2, y: top + stop.height / 2 });
      top += stop.height + GAPS.across;
    }
    left += width + (turned ? GAPS.turnedAlong : GAPS.along);
  }
  return {
    turned,
    boxes: new Map([...boxes].map(([i, box]) => [i, turn(box)])),
    paths: new Map(routes.map(([i, route]) => [i, pathThrough(route, turned)])),
  };
}

/** An edge runs straight through each column and bends only between them, so that it passes behind no label. */
function pathThrough(route, turned) {
  const at = (x, y) => (turned ? `${y} ${x}` : `${x} ${y}`);
  const parts = route.map(({ x, y, width, room }, i) => {
    const last = route[i - 1];
    if (!last) return `M${at(x + width / 2, y)}`;
    const [start, end] = [last.x + last.room, x - room - ARROW_LENGTH];
    const middle = (start + end) / 2;
    return `L${at(start, last.y)}C${at(middle, last.y)} ${at(middle, y)} ${at(end, y)}L${at(x - width / 2 - 1, y)}`;
  });
  return parts.join("");
}

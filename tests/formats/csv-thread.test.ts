import { expect, test } from "bun:test";
import { readdirSync, readlinkSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { blocksOf } from "../../src/formats/csv/blocks.ts";
import { layoutOf } from "../../src/formats/csv/layout.ts";
import { blocksScannedAhead, LEAST_BYTES_FOR_THREAD } from "../../src/formats/csv/read-csv.ts";
import { startReading } from "../../src/formats/read.ts";
import { scratchFolder } from "../support/folders.ts";
import { csv, errorOf } from "./support.ts";

const HAS_SECOND_CORE = availableParallelism() > 1;
const HEADER = "id,size,note\n";
const PADDING = "x".repeat(80);
const ROWS = Math.ceil(LEAST_BYTES_FOR_THREAD / PADDING.length);
/** Each row takes two lines, and no two blocks are alike. */
const BODY = Array.from({ length: ROWS }, (_, i) => `${i},${i % 7},"é ""${i}""\n${PADDING}"\r\n`).join("");

function layoutOfText(content) {
  const file = { name: "a.csv", path: join(scratchFolder({ "a.csv": content }), "a.csv") };
  return layoutOf(file, startReading({}, () => {}, {}).reading);
}

/** A hash of each block, what was said at the end, and how many blocks came from the other thread. */
function scanned(scan, layout) {
  const found = { hashes: [], oddities: undefined };
  let shared = 0;
  for (const { rows, names, bytes, spans, lines } of scan(layout, (oddities) => (found.oddities = oddities))) {
    const cells = spans.subarray(0, 2 * rows * names.length);
    const text = bytes.subarray(
      0,
      cells.reduce((a, b) => Math.max(a, b)),
    );
    found.hashes.push([text, cells, lines.subarray(0, rows)].map((part) => Bun.hash(part.slice())));
    if (bytes.buffer instanceof SharedArrayBuffer) shared++;
  }
  return { found, shared };
}

test("a second thread gives the same blocks, and finds the same odd rows", () => {
  const layout = layoutOfText(`${HEADER}${BODY}1,2\n,,\n${"1,2,3\n".repeat(400_000)}`);
  const { found, shared } = scanned(blocksScannedAhead, layout);
  expect(found).toEqual(scanned(blocksOf, layout).found);
  expect(found.oddities.short).toEqual({ count: 1, firstLine: 2 * ROWS + 2 });
  expect(shared).toBe(HAS_SECOND_CORE ? found.hashes.length : 0);
});

test("where it gives up at a very long row, no block is lost or given twice", () => {
  const layout = layoutOfText(`${HEADER}${BODY}1,2,${"y".repeat(17 * 2 ** 20)}\n${BODY}`);
  const { found, shared } = scanned(blocksScannedAhead, layout);
  expect(found).toEqual(scanned(blocksOf, layout).found);
  expect(shared > 0).toBe(HAS_SECOND_CORE);
  expect(shared).toBeLessThan(found.hashes.length);
});

test("it closes the file when the reader stops early", async () => {
  const layout = layoutOfText(HEADER + BODY);
  const target = (descriptor) => Promise.try(readlinkSync, `/proc/self/fd/${descriptor}`).catch(() => "");
  const isOpen = async () => (await Promise.all(readdirSync("/proc/self/fd").map(target))).includes(layout.file.path);
  const blocks = blocksScannedAhead(layout, () => {});
  blocks.next();
  expect(await isOpen()).toBe(true);
  blocks.return();
  while (await isOpen()) await new Promise(setImmediate);
});

test("the last row of a large file can change a column's type", async () => {
  const { data, types } = await csv(`${HEADER}${BODY}-1,0.5,last\n`);
  expect(types).toEqual({ id: "int64", size: "float64", note: "text" });
  expect(data.get(ROWS - 2)).toEqual({ id: ROWS - 2, size: (ROWS - 2) % 7, note: `é "${ROWS - 2}"\n${PADDING}` });
  expect(data.get(ROWS)).toEqual({ id: -1, size: 0.5, note: "last" });
});

test("a fault at the end of a large file is named with its line", async () => {
  const error = await errorOf(csv(`${HEADER}${BODY}1,2,3,4\n`));
  expect(error.message).toContain(`line ${2 * ROWS + 2} has 4 cells`);
});

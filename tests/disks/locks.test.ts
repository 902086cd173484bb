import { expect, setDefaultTimeout, test } from "bun:test";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { heldLocks, prepareForLocks, tryLock } from "../../src/store/lock.ts";
import { REPOSITORY, scratchFolder } from "../support/folders.ts";
import { emptyFolder } from "../support/rig.ts";

setDefaultTimeout(60_000);

const IMPORTS = `import { prepareForLocks, tryLock, withLock } from "${REPOSITORY}/src/store/lock.ts";
  import * as fs from "node:fs";`;

test("locks that share a spare file are taken and released one by one, also after the spare is given up", () => {
  const folder = scratchFolder();
  const releaseSpare = prepareForLocks(folder);
  const [releaseA, releaseB] = [tryLock(folder, "a.lock"), tryLock(folder, "b.lock")];
  expect(tryLock(folder, "a.lock")).toBeUndefined();
  releaseA();
  releaseSpare();
  expect(heldLocks(folder).map(({ name }) => name)).toEqual(["b.lock"]);
  releaseB();
  expect(readdirSync(folder)).toEqual([]);
});

test("the locks of a killed process are held until it dies, and can then all be taken at once", async () => {
  const folder = scratchFolder();
  const body = `prepareForLocks("."); tryLock(".", "a.lock"); tryLock(".", "b.lock");
    console.log("held"); await Bun.stdin.text();`;
  await using holder = Bun.spawn([process.execPath, "-e", IMPORTS + body], { cwd: folder, stdin: "pipe" });
  await holder.stdout.getReader().read();
  expect([tryLock(folder, "a.lock"), tryLock(folder, "b.lock")]).toEqual([undefined, undefined]);
  holder.kill("SIGKILL");
  await holder.exited;

  const releases = [tryLock(folder, "a.lock"), tryLock(folder, "b.lock")];
  expect(heldLocks(folder)).toHaveLength(2);
  for (const release of releases) release();
  expect(readdirSync(folder)).toEqual([]);
});

test("processes with and without a spare lock take turns", async () => {
  const rig = emptyFolder().write({ count: "0" });
  const counting = `const task = { emit() {}, signal: new AbortController().signal };
    for (let i = 0; i < 200; i++) {
      await withLock({ folder: "locks", subject: "the count", task }, async () => {
        const count = Number(fs.readFileSync("count", "utf8"));
        await new Promise(setImmediate);
        fs.writeFileSync("count", String(count + 1));
      });
    }`;
  const withSpare = `const release = prepareForLocks("locks"); ${counting}; release();`;
  const start = (body) => Bun.spawn([process.execPath, "-e", IMPORTS + body], { cwd: rig.root }).exited;
  expect(await Promise.all([withSpare, withSpare, counting, counting].map(start))).toEqual([0, 0, 0, 0]);
  expect([rig.read("count"), readdirSync(join(rig.root, "locks"))]).toEqual(["800", []]);
});

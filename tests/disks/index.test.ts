import { expect, test } from "bun:test";
import { statSync } from "node:fs";
import { join } from "node:path";
import { Cache, Records } from "../../src/store/index.ts";
import { REPOSITORY } from "../support/folders.ts";
import { emptyFolder } from "../support/rig.ts";

const keys = (count) => Array.from({ length: count }, (_, i) => `/a/long/path/of/a/project/file-${i}`);

function filled(count) {
  const rig = emptyFolder();
  const cache = new Cache(rig.root, "files");
  for (const key of keys(count)) cache.set(key, "1", key.toUpperCase());
  cache.save();
  return rig;
}

test("a cache gives a value only for the stamp that it was set with", () => {
  const cache = new Cache(filled(1).root, "files");
  const [key] = keys(1);
  expect([cache.get(key, "1"), cache.get(key, "2"), cache.has(key), cache.has("other")]).toEqual([
    key.toUpperCase(),
    undefined,
    true,
    false,
  ]);
});

test.each([3, 10_000])("a cache of %d keys keeps what another has saved since it was opened", (count) => {
  const { root } = filled(count);
  const [first, second] = [new Cache(root, "files"), new Cache(root, "files")];
  const [a, b, ...rest] = keys(count);
  expect([first.has(a), second.has(b)]).toEqual([true, true]);
  first.set(a, "2", "first");
  second.set(b, "2", "second");
  first.save();
  second.save();
  const later = new Cache(root, "files");
  expect([later.get(a, "1"), later.get(a, "2"), later.get(b, "2")]).toEqual([undefined, "first", "second"]);
  expect(rest.filter((key) => later.get(key, "1") !== key.toUpperCase())).toEqual([]);

  later.prune((key) => key === b);
  const pruned = new Cache(root, "files");
  expect(keys(count).filter((key) => pruned.has(key))).toEqual([b]);
});

test("one more key in a large cache rewrites one small file", () => {
  const rig = filled(10_000);
  const shards = () => rig.list("files").map((name) => statSync(rig.path(`files/${name}`)).ino);
  const before = shards();
  const cache = new Cache(rig.root, "files");
  cache.set("new", "1", "value");
  cache.save();
  expect(before.length).toBeGreaterThan(100);
  expect([shards(), rig.read("files.json")]).toEqual([before, '[["new","1 value"]]']);
});

test("a torn file counts as absent, and is written anew", () => {
  const rig = emptyFolder().write({ "files.json": '[["a","1 ', "runs/a.json": "" });
  const [cache, records] = [new Cache(rig.root, "files"), new Records(rig.root, "runs")];
  expect([cache.has("a"), records.get("a"), records.values()]).toEqual([false, undefined, []]);
  cache.set("a", "1", "x");
  cache.save();
  records.set("a", 0);
  expect([new Cache(rig.root, "files").get("a", "1"), records.values()]).toEqual(["x", [0]]);
  records.delete("a");
  expect(records.get("a")).toBeUndefined();
});

test("processes that write records together lose none, and only one adds each new key", async () => {
  const rig = emptyFolder().write({
    "write.ts": `import { Records } from ${JSON.stringify(join(REPOSITORY, "src/store/index.ts"))};
      const [outputs, warned] = [new Records("index", "outputs"), new Records("index", "warned")];
      for (let i = 0; i < 100; i++) {
        outputs.set(process.pid + "/" + i, i);
        if (warned.add(String(i), true)) console.log(i);
      }`,
  });
  const runs = await Promise.all([1, 2, 3].map(() => rig.spawn([process.execPath, "write.ts"]).done));
  expect(new Records(rig.path("index"), "outputs").values()).toHaveLength(300);
  expect(runs.flatMap(({ stdout }) => stdout.match(/\d+/g) ?? [])).toHaveLength(100);
});

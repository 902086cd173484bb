import { expect, test } from "bun:test";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { hashValue } from "../../src/dataset/hash.ts";
import { Dataset } from "../../src/index.ts";
import { REPOSITORY } from "../support/folders.ts";
import { NO_DATA } from "../support/pipeline.ts";
import { emptyFolder } from "../support/rig.ts";
import { specifiedHash } from "./specification.ts";
import { describeValue, everyKind } from "./support.ts";

/** A project as edata 0.1 left it. Never make it again, nor change the hashes below: people's files hold the like. */
const FIXTURE = join(REPOSITORY, "tests/fixtures/format-1");

const GOLDEN = {
  nothing: "xxh64:7101f5471a591599",
  booleans: "xxh64:2d9c5096ed1d5c2e",
  numbers: "xxh64:8e81aa4791487842",
  bigints: "xxh64:446b3eaea7bee769",
  strings: "xxh64:8db9a99581c64069",
  dates: "xxh64:384dc5884501a56b",
  objects: "xxh64:755bdc32ade24db4",
  map: "xxh64:72297ef90229efb8",
  typed: "xxh64:65a3a9626c20c1a7",
  matrix: "xxh64:eda30d89327920cd",
  table: "xxh64:0a5e93a51e38f829",
};
const GOLDEN_SHA256 = "sha256:6d6f76f763d1dbfa1954518e8e1292eeaa5de2cd2acb5a4402bc38889d4035f2";
const TYPES = {
  ...{
    int: "int64",
    huge: "int64",
    float: "float64",
    text: "text",
    bool: "bool",
    day: "date",
    moment: "timestamp[ms]",
  },
  ...{ list: "list<int32>", struct: 'struct<"a":int8,"b":text>', empty: "null" },
};

function copyOfFixture() {
  const rig = emptyFolder();
  cpSync(FIXTURE, rig.root, { recursive: true });
  return rig;
}

test("every kind of value has its golden hash, by edata and by the specification", () => {
  for (const hash of [hashValue, (value, algorithm) => specifiedHash(value, algorithm, TYPES)]) {
    expect(
      Object.fromEntries(Object.entries(everyKind()).map(([kind, value]) => [kind, hash(value, "xxh64")])),
    ).toEqual(GOLDEN);
    expect(hash(everyKind(), "sha256")).toBe(GOLDEN_SHA256);
  }
});

test("files of format 1 open whole, and are written again to the byte", async () => {
  const guarded = await Dataset.fromDisk(join(FIXTURE, "sha256.dataset"));
  expect([describeValue(guarded.data), guarded.hashes.data]).toEqual([describeValue(everyKind()), GOLDEN_SHA256]);
  const kinds = await Dataset.load("kinds", { project: copyOfFixture().root, frozen: true });
  expect(describeValue([kinds.data, kinds.target, kinds.extra, kinds.DESCR])).toBe(
    describeValue([everyKind(), [1], "\ufeffmarked", "One value of every kind."]),
  );

  const fresh = emptyFolder().write({ "catalog/config.json": {} });
  await kinds.with({ data: everyKind() }).dump({ project: fresh.root });
  for (const file of ["data/processed/kinds.dataset", "data/processed/kinds.metadata", "catalog/datasets/kinds.json"])
    expect(readFileSync(fresh.path(file))).toEqual(readFileSync(join(FIXTURE, file)));
});

test("a project of format 1 is sound, and rebuilds to its pins", async () => {
  const rig = copyOfFixture();
  expect((await rig.json("verify")).file_count).toBe(9);
  expect(await rig.load("draws-2", "--frozen")).toEqual([1.4476918833036623, 1.4570150799797426]);
  expect(await rig.load("train", "--frozen")).toEqual([{ tree: "oak", height: 21.5, planted: "2001-03-04" }]);
  expect(await rig.write(NO_DATA).build("--frozen")).toHaveLength(3);
});

// This one may have to give way, to a new version of a reader or a built-in. It shows when an upgrade reruns people's steps.
test("a project of format 1 has the same recipes today, so its records restore lost pins", async () => {
  const rig = copyOfFixture();
  // The readers have a new version, so the source runs once more.
  expect(await rig.build()).toEqual(["trees"]);
  const pins = rig.snapshot("catalog");
  expect(
    await rig.write({ "catalog/datasets/train.json": null, "catalog/datasets/draws-2.json": null }).build(),
  ).toEqual([]);
  expect(rig.snapshot("catalog")).toEqual(pins);
});

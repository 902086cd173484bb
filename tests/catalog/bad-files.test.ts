import { expect, test } from "bun:test";
import { seededRandom } from "../../src/base/random.ts";
import { openProject } from "../../src/catalog/project.ts";
import { readPin } from "../../src/engine/pins.ts";
import { Catalog, DatasetGraph, EasydataError } from "../../src/index.ts";
import { chain, steps } from "../support/pipeline.ts";
import { project } from "../support/rig.ts";

const FILE = "catalog/transformers/a.json";
const GOOD = '{\n  "output_dataset": "a",\n  "transformations": [["f", { "word": "é" }]]\n}\n';

function errorIn(files) {
  const rig = project(files);
  try {
    DatasetGraph.load({ project: rig.root });
  } catch (error) {
    const { file, line, column } = error.location;
    return `${file.slice(rig.root.length + 1)}:${line}:${column} ${error.message} | ${error.hint}`;
  }
}

test("an entry may be saved as editors save it", () => {
  const forms = [
    `\ufeff${GOOD.replaceAll("\n", "\r\n")}`,
    `// Comment.\n${GOOD.replace("]]", "],], /* and another */")}`,
    GOOD.replace("{", '{ "$schema": "../schema.json",'),
    Buffer.from(`\ufeff${GOOD}`, "utf16le"),
  ];
  for (const form of forms)
    expect(Catalog.load("transformers", { project: project({ [FILE]: form }).root }).get("a")).toMatchObject(
      JSON.parse(GOOD),
    );
});

test.each([
  ["a missing comma", GOOD.replace('"a",', '"a"'), "3:3", "a comma is missing"],
  ["curly quotes", GOOD.replace('"a"', "“a”"), "2:21", "straight double quotes"],
  ["a git conflict", GOOD.replace("{\n", "{\n<<<<<<< HEAD\n"), "2:1", "git conflict marker"],
  ["a key given twice", GOOD.replace("{\n", '{\n  "output_dataset": "b",\n'), "3:3", "given twice"],
  ["an unknown key", GOOD.replace("output_dataset", "ouput_dataset"), "2:3", 'Did you mean "output_dataset"?'],
  ["a wrong type", GOOD.replace('"a"', "7"), "2:21", "must be text, not 7"],
  ["a name that escapes", GOOD.replace('"a"', '"../a"'), "2:21", "cannot be a name"],
  ["no output", '{ "transformations": ["f"] }', "1:1", "it has no output"],
  ["a letter in windows-1252", Buffer.from(GOOD, "latin1"), "3:40", "not UTF-8"],
  ["Cyrillic in a code page", Buffer.from(GOOD.replace("é", "\xe4\xee\xec"), "latin1"), "3:40", "not UTF-8"],
  ["an integer that would lose digits", GOOD.replace('"é"', "9007199254740993"), "3:39", "too large"],
  ["nothing", "", "1:1", "it is empty"],
  ["endless nesting", "[".repeat(200_000), "1:1", "nested more than 100 deep"],
])("an entry with %s is an error with its line and column", (_, text, place, words) => {
  const error = errorIn({ [FILE]: text });
  expect(error).toStartWith(`${FILE}:${place} `);
  expect(error).toContain(words);
});

test("a cycle and a second producer name their files", () => {
  const cycle = errorIn(steps({ a: { from: ["b"], run: "f" }, b: { from: ["a"], run: "f" } }));
  expect(cycle).toMatch(/cycle.*transformers\/a\.json.*transformers\/b\.json/);
  const twice = errorIn(steps({ a: { run: "f" }, b: { run: "f", output_dataset: "a" } }));
  expect(twice).toMatch(/two producers.*transformers\/a\.json.*transformers\/b\.json/);
  expect(errorIn(steps({ a: { run: "f" }, b: { run: "f", output_dataset: "A" } }))).toContain("ignores case");
});

test("an input that nothing produces is underlined, with a suggestion", async () => {
  const entry = '{\n  "input_datasets": ["cleen"],\n  "output_dataset": "train", "transformations": ["total"] }';
  const rig = chain({ ...steps({ clean: { run: "numbers" } }), "catalog/transformers/split.json": entry });
  expect(await rig.run("load", "train")).toEqual({
    code: 2,
    stdout: "",
    stderr: [
      'error: Cannot build "train": step "split" needs "cleen", which nothing produces',
      "  catalog/transformers/split.json:2:22",
      '    "input_datasets": ["cleen"],',
      "                       ^^^^^^^",
      'hint: Did you mean "clean"?\n',
    ].join("\n"),
  });
});

test("truncated and mutated catalog files give only clear errors", async () => {
  const family = {
    params: { n: [1, "b"] },
    output_dataset: "f-{n}",
    run: [["numbers", { n: 2 }]],
    depends_on: { env: ["X"] },
    metadata: { "f-{n}": { descr: "{n}" } },
  };
  const rig = chain({
    ...steps({ f: family }),
    "catalog/config.json": { format: 1, hash: "xxh64", paths: { cache_path: "${data_path}/cache" } },
    "catalog/datasources/s.json": {
      files: [{ url: "https://example.org/a.zip", members: ["*.csv"] }, { path: "a.csv" }],
      read: { delimiter: ";" },
    },
  });
  await rig.build();
  const random = seededRandom("catalog");
  const pick = (items) => items[Math.floor(random() * items.length)];
  const values = ["null", "[]", "{}", '""', "-1", "1e999", '"{n}"', '"__proto__"', "[[]]", '"\\u0000"', "true"];
  const mutations = [
    (text, at) => text.slice(0, at),
    (text, at) => text.slice(0, at) + pick([...'{}[]",:\\/*\0\n9é']) + text.slice(at + 1),
    (text, at) =>
      text.slice(0, at) + text.slice(at).replace(/"[^"]*"(?=[,\n])|\d+|\[[^[\]]*\]|\{[^{}]*\}/, () => pick(values)),
  ];
  let refused = 0;
  for (const name of ["config.json", "transformers/f.json", "datasources/s.json", "datasets/b.json"]) {
    const sound = rig.read(`catalog/${name}`);
    for (let round = 0; round < 400; round++) {
      const text = pick(mutations)(sound, Math.floor(random() * sound.length));
      rig.write({ [`catalog/${name}`]: text });
      try {
        DatasetGraph.load({ project: rig.root });
        openProject(rig.root).datasources.all();
        readPin(openProject(rig.root), "b");
      } catch (error) {
        refused++;
        const clear = error instanceof EasydataError && error.location?.file.endsWith(name) && !!error.hint;
        expect([text, clear || String(error)]).toEqual([text, true]);
      }
    }
    rig.write({ [`catalog/${name}`]: sound });
  }
  expect(refused).toBeGreaterThan(800);
});

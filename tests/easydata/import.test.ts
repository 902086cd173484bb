import { describe, expect, test } from "bun:test";
import { symlinkSync } from "node:fs";
import { emptyFolder, project } from "../support/rig.ts";

const CSV = "x,y\n1,a\n2,b\n3,a\n4,b\n";
const sha1 = (text) => new Bun.CryptoHasher("sha1").update(text).digest("hex");
const text = (name, contents) => ({ name, contents, fetch_action: "create", file_name: `x.${name}` });
const call = (name, kwargs = {}, module = "src.data.transformer_functions") => ({
  transformer_module: module,
  transformer_name: name,
  transformer_kwargs: kwargs,
});
const edge = (inputs, outputs, ...transformations) => ({
  input_datasets: inputs,
  output_datasets: outputs,
  transformations,
});
const source = (dataset, datasource, options = {}) =>
  edge(
    [],
    [dataset],
    call("dataset_from_datasource", { dataset_name: dataset, datasource_name: datasource, ...options }),
  );

const ENTRIES = {
  datasources: {
    "points-raw": {
      load_function_module: "src.data.extra",
      load_function_name: "process_extra_files",
      load_function_kwargs: { file_glob: "*.csv", do_copy: true },
      url_list: [
        { fetch_action: "message", message: "Ask for it", file_name: "points.csv", hash_value: `sha1:${sha1(CSV)}` },
        text("DESCR", "\nFour points"),
        text("LICENSE", "CC0"),
      ],
    },
    trips: {
      load_function_module: "src.data.process_functions",
      load_function_name: "process_trips",
      load_function_kwargs: { kind: "short" },
      url_list: [{ url: "https://example.org/t.zip", hash_type: "md5", hash_value: "A".repeat(32), name: null }],
    },
    about: { url_list: [text("README", "Only words")] },
  },
  transformers: {
    "_points-raw": source("points-raw", "points-raw"),
    _points: edge(["points-raw"], ["points"], call("csv_to_pandas", { output_map: { points: "points.csv" } })),
    split: edge(
      ["points"],
      ["points_test", "points_train"],
      call("sklearn_train_test_split", { test_size: 0.25, random_state: 1 }),
    ),
    _long: source("long", "trips", { kind: "long" }),
    _about: source("about", "about"),
    _few: edge(
      ["points"],
      ["few"],
      call("apply_single_function", {
        serialized_function: {
          load_function_module: "src.filters",
          load_function_name: "delete",
          load_function_kwargs: { most: 2 },
        },
      }),
    ),
  },
  datasets: {
    few: { dataset_name: "few", descr: "Fewer points", unit: "m", hashes: { data: `sha1:${sha1("")}` } },
    "by hand": { dataset_name: "by hand", readme: "Dumped" },
  },
};

const LAYOUTS = {
  "1.x": Object.fromEntries(Object.entries(ENTRIES).map(([kind, all]) => [`catalog/${kind}.json`, all])),
  "2.x": Object.fromEntries(
    Object.entries(ENTRIES).flatMap(([kind, all]) =>
      Object.entries(all).map(([name, entry]) => [`catalog/${kind}/${name}.json`, entry]),
    ),
  ),
};

async function imported(files) {
  const [old, rig] = [emptyFolder().write(files), emptyFolder()];
  const before = old.snapshot(".");
  const report = await rig.json("import", old.root);
  expect(old.snapshot(".")).toEqual(before);
  return { old, rig, report, entry: (path) => JSON.parse(rig.read(`catalog/${path}.json`)) };
}

describe.concurrent("edata import", () => {
  test("both layouts give the same project, with its URLs, hashes, texts and graph", async () => {
    const [{ rig, report, entry }, other] = await Promise.all([imported(LAYOUTS["2.x"]), imported(LAYOUTS["1.x"])]);
    expect(other.rig.snapshot("catalog")).toEqual(rig.snapshot("catalog"));
    expect(entry("datasources/trips")).toEqual({
      files: [{ url: "https://example.org/t.zip", name: "t.zip", hash: `md5:${"a".repeat(32)}` }],
      read: { function: "process_functions.process_trips", kind: "short" },
    });
    expect(entry("transformers/long")).toEqual({
      datasource_name: "trips",
      datasource_opts: { kind: "long" },
      output_datasets: ["long"],
    });
    expect(entry("transformers/few").metadata).toEqual({ few: { descr: "Fewer points", unit: "m" } });
    expect(entry("transformers/by_hand").metadata).toEqual({ by_hand: { descr: "Dumped" } });
    expect(report.to_port.map(({ kind, original }) => `${kind} ${original}`)).toEqual([
      "reader src.data.process_functions.process_trips",
      "transformer src.filters.delete",
      "dataset by hand",
    ]);
    expect(report.notes.at(-1)).toContain("joblib");
    const { steps } = await rig.json("graph");
    expect(
      steps
        .map(({ inputs, outputs }) => `${inputs.map(({ name }) => name)} > ${outputs.map(({ name }) => name)}`)
        .sort(),
    ).toEqual([
      " > about",
      " > by_hand",
      " > long",
      " > points-raw",
      "points > few",
      "points > points_train,points_test",
      "points-raw > points",
    ]);
  });

  test("Easydata's own functions build at once, and a stub fails until it is ported", async () => {
    const { rig } = await imported(LAYOUTS["2.x"]);
    rig.write({ "data/raw/points.csv": CSV });
    expect(await rig.load("points_train")).toHaveLength(3);
    expect(rig.pin("points")).toMatchObject({ descr: "\nFour points", license: "CC0" });
    expect(await rig.load("about")).toBeNull();
    expect(rig.pin("about").descr).toBe("Only words");
    const failed = await rig.run("build", "few");
    expect([failed.code, failed.stderr]).toEqual([
      1,
      expect.stringContaining("src.filters.delete has not been ported"),
    ]);
    const stub = rig.read("src/user/filters.ts");
    const body = "return inputs.points.with({ data: inputs.points.data.toArray().slice(0, kwargs.most) });";
    rig.write({ "src/user/filters.ts": stub.replace(/throw .*/, body) });
    expect(await rig.load("few")).toEqual([
      { x: 1, y: "a" },
      { x: 2, y: "b" },
    ]);
  });

  test("several CSV files of one archive each become their dataset", async () => {
    const tar = await new Bun.Archive({ "d/a.csv": "a\n1\n", "d/b.csv": "b\n2\n" }).bytes();
    const { rig } = await imported({
      "catalog/datasources.json": { raw: { url_list: [{ fetch_action: "copy", source_file: "/gone/both.tar" }] } },
      "catalog/transformers.json": {
        _raw: source("raw", "raw"),
        both: edge(["raw"], ["b", "a"], call("csv_to_pandas", { output_map: { a: "a.csv", b: "b.csv" } })),
      },
    });
    await Bun.write(rig.path("data/raw/both.tar"), tar);
    expect([await rig.load("a"), await rig.load("b")]).toEqual([[{ a: 1 }], [{ b: 2 }]]);
  });

  test("the earliest list of transformers, notebooks and inline files carry over", async () => {
    const { rig, report, entry } = await imported({
      "catalog/datasources.json": { words: { url_list: [{ contents: "a b", file_name: "words.txt" }] } },
      "catalog/transformer_list.json": [
        { datasource_name: "words" },
        { input_dataset: "words", output_dataset: "wide", transformations: [["pivot", { index: "a" }]] },
        edge(
          ["wide"],
          ["plot"],
          call("run_notebook_transformer", { notebook_name: "p.ipynb", notebook_path: "/gone" }),
        ),
      ],
      "notebooks/p.ipynb": "{}",
    });
    expect(await rig.load("words")).toMatchObject([{ path: "words.txt", size: 3 }]);
    expect(entry("transformers/wide").transformations).toEqual([["transformers.pivot", { index: "a" }]]);
    expect(report.to_port.at(-1)).toMatchObject({ kind: "notebook", file: "notebooks/p.ipynb" });
    expect(rig.read("notebooks/p.ipynb")).toBe("{}");
  });

  test("config.ini keeps its paths, but none that the original would share, and no secret", async () => {
    const { rig, report, entry } = await imported({
      "catalog/config.ini": [
        "[Paths]",
        "; a comment",
        "project_path = ${catalog_path}/..",
        "store = ${project_path}/store",
        "data_path = ${store}/data",
        "raw_data_path = ${data_path}/raw",
        "processed_data_path = /srv/processed",
        "[azure]",
        "key = hunter2",
      ].join("\r\n"),
    });
    expect(entry("config")).toEqual({ format: 1, paths: { data_path: "${project_path}/store/data" } });
    expect(report.notes.join()).toMatch(/"azure".*\/srv\/processed/);
    expect(JSON.stringify([report, rig.snapshot(".")])).not.toContain("hunter2");
  });

  test("names that are not fit for a file or for code are changed, and stay text", async () => {
    const { rig, report } = await imported({
      "catalog/transformers.json": {
        "../up": edge([], ["../a", "A", "a"], call('f"\n};throw 1//', {}, "../../edata")),
      },
    });
    expect(report.written).toEqual(["catalog/config.json", "catalog/transformers/__up.json", "src/user/_edata.ts"]);
    expect(report.datasets.map(({ name }) => name)).toEqual(["A", "__a", "a_2"]);
    expect((await rig.run("build")).stderr).toContain("has not been ported");
  });

  test("it replaces nothing, writes nothing on a failure or a dry run, and can be repeated", async () => {
    const { old, rig } = await imported(LAYOUTS["2.x"]);
    expect((await rig.json("import", old.root)).written).toEqual([]);
    const taken = project({ "src/user/filters.ts": "// mine" });
    const refused = await taken.run("import", old.root);
    expect([refused.code, refused.stderr]).toEqual([2, expect.stringContaining("src/user/filters.ts")]);
    expect(taken.list("catalog")).toEqual(["config.json"]);
    const dry = emptyFolder();
    expect((await dry.ok("import", old.root, "--dry-run")).stdout).toContain("catalog/datasources/trips.json");
    expect(dry.list(".")).toEqual([]);
  });

  test("it never writes into the original, even through a link", async () => {
    const [old, rig] = [emptyFolder().write(LAYOUTS["2.x"]), emptyFolder()];
    symlinkSync(old.root, rig.path("link"));
    for (const { code, stderr } of [
      await old.run("import", "."),
      await rig.run("import", old.root, "--into", "link/new"),
    ])
      expect([code, stderr]).toEqual([2, expect.stringContaining("--into")]);
    expect(old.list(".")).toEqual(["catalog"]);
  });

  test.each([
    [{ a: edge([], ["a"], { transformer_name: 3 }) }, "transformer_name must be text"],
    [{ a: source("a", "gone") }, 'no datasource "gone"'],
    [{ a: edge([], []) }, "has no output"],
    [{ a: edge(["b"], ["a"], call("f")), b: edge(["a"], ["b"], call("f")) }, "cycle"],
    [{ a: edge([], ["a"], call("f")), b: edge([], ["a"], call("f")) }, '"a"'],
  ])("a bad catalog is refused at its place (%#)", async (transformers, words) => {
    const [old, rig] = [emptyFolder().write({ "catalog/transformers.json": transformers }), emptyFolder()];
    const { code, stderr } = await rig.run("import", old.root);
    expect([code, stderr]).toEqual([2, expect.stringContaining(words)]);
    expect(stderr).toMatch(/transformers\.json:\d+:\d+/);
    expect(rig.list(".")).toEqual([]);
  });

  test.each(Object.keys(LAYOUTS))("other commands in a %s project point to it, and write nothing", async (layout) => {
    const old = emptyFolder().write(LAYOUTS[layout]);
    const { code, stderr } = await old.run("build");
    expect([code, stderr]).toEqual([2, expect.stringContaining("edata import")]);
    expect(old.list(".")).toEqual(["catalog"]);
  });
});

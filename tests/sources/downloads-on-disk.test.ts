import { expect, test } from "bun:test";
import { openProject } from "../../src/catalog/project.ts";
import { redownloadable } from "../../src/sources/raw/redownloadable.ts";
import { testWith } from "../support/programs.ts";
import { CSV, ENTRY, errorOf, hashOf, inspect, prepare, serve, textRead, withSource } from "./support.ts";

const NEW = "n\n3\n";
const entry = (...files) => ({ files });

test("a first download is pinned with the comments kept, and that leaves the recipe as it was", async () => {
  using server = serve({ "/a.csv": CSV });
  const rig = withSource(
    {},
    { [ENTRY]: `{\n  // From the office\n  "files": [{ "url": "${server.url}/a.csv" },],\n}\n` },
  );
  const unknown = await inspect(rig);
  expect(unknown.recipe.files).toEqual([{ name: "a.csv", hash: null }]);
  expect(server.requests).toEqual([]);
  const { recipe } = await unknown.fetchUnknown();
  expect(rig.read(ENTRY)).toContain("// From the office");
  expect(rig.read(ENTRY)).toContain(hashOf(CSV));
  expect((await inspect(rig)).recipe).toEqual(recipe);
  rig.edit(ENTRY, "/a.csv", "/moved/a.csv").write({ data: null });
  expect((await inspect(rig)).recipe).toEqual(recipe);
});

test("a frozen download is not pinned, and is made once", async () => {
  using server = serve({ "/a.csv": CSV });
  const rig = withSource({ url: `${server.url}/a.csv` });
  for (const _ of [1, 2]) expect(await textRead(rig, { frozen: true })).toBe(CSV);
  expect(rig.read(ENTRY)).not.toContain("hash");
  expect(server.requests).toHaveLength(1);
});

test("neither the old download nor the old pin stands in for a new URL", async () => {
  using server = serve({ "/1/a.csv": CSV, "/2/a.csv": NEW });
  for (const frozen of [false, true]) {
    const rig = withSource({ url: `${server.url}/1/a.csv` });
    const pinned = (await (await inspect(rig)).fetchUnknown()).recipe;
    rig.write({ [ENTRY]: entry({ url: `${server.url}/2/a.csv` }) });
    expect(await textRead(rig, { pinned, frozen })).toBe(NEW);
  }
});

test("removing the hash gets what the URL holds today", async () => {
  using server = serve({ "/a.csv": CSV });
  const rig = withSource({ url: `${server.url}/a.csv` });
  await prepare(rig);
  server.routes["/a.csv"] = NEW;
  expect(await textRead(rig)).toBe(CSV);
  expect(await textRead(rig.write({ [ENTRY]: entry({ url: `${server.url}/a.csv` }) }))).toBe(NEW);
});

test("a teammate's new url and hash set the old download aside, and going back needs no network", async () => {
  using server = serve({ "/1/a.csv": CSV, "/2/a.csv": NEW });
  const first = entry({ url: `${server.url}/1/a.csv`, hash: hashOf(CSV, "sha1") });
  const rig = withSource(first);
  await prepare(rig);
  rig.write({ [ENTRY]: entry({ url: `${server.url}/2/a.csv`, hash: hashOf(NEW) }), "data/interim": null });
  expect(await textRead(rig)).toBe(NEW);
  expect(rig.read("data/raw/a.csv")).toBe(NEW);
  expect(await textRead(rig.write({ [ENTRY]: first }), { offline: true })).toBe(CSV);
});

test("a person's file of the same name is neither overwritten nor taken for the download", async () => {
  using server = serve({ "/a.csv": CSV });
  const rig = withSource({ url: `${server.url}/a.csv` }, { "data/raw/a.csv": "mine" });
  for (const _ of [1, 2]) expect(await textRead(rig)).toBe(CSV);
  expect(rig.read("data/raw/a.csv")).toBe("mine");
  expect(server.requests).toHaveLength(1);
});

test("a download that was edited fails its check, and is kept", async () => {
  using server = serve({ "/a.csv": CSV });
  const rig = withSource({ url: `${server.url}/a.csv` });
  await prepare(rig);
  const error = await errorOf(inspect(rig.write({ "data/raw/a.csv": NEW })));
  expect(error.name).toBe("ValidationError");
  expect(error.message).toContain(hashOf(CSV));
  expect(error.message).toContain(hashOf(NEW));
});

test("files of one name do not clash, in one datasource or in several", async () => {
  using server = serve({ "/1/a.csv": "1", "/2/a.csv": "2", "/3/a.csv": "3" });
  const rig = withSource(entry({ url: `${server.url}/1/a.csv` }, { url: `${server.url}/2/a.csv` }), {
    "catalog/datasources/e.json": entry({ url: `${server.url}/3/a.csv`, hash: hashOf("3") }),
  });
  for (const offline of [false, true]) {
    expect(await textRead(rig, { offline })).toBe("12");
    expect(await textRead(rig, { offline, datasource: "e" })).toBe("3");
  }
});

test("a download keeps clear of another datasource's own file, present or not", async () => {
  using server = serve({ "/a.csv": CSV });
  for (const mine of ["mine", null]) {
    const others = { "catalog/datasources/e.json": entry({ path: "data/raw/a.csv" }), "data/raw/a.csv": mine };
    const rig = withSource({ url: `${server.url}/a.csv`, hash: hashOf(CSV) }, others);
    expect(await textRead(rig)).toBe(CSV);
    expect(rig.exists("data/raw/a.csv") ? rig.read("data/raw/a.csv") : null).toBe(mine);
  }
});

test("a family's downloads are held by the pins, each for its own URL", async () => {
  using server = serve({ "/a.csv?day=1": CSV, "/a.csv?day=2": NEW, "/a.csv?night=1": "other" });
  const rig = withSource({ url: `${server.url}/a.csv?day={day}` });
  expect(await textRead(rig, { params: { day: 1 } })).toBe(CSV);
  expect(await textRead(rig, { params: { day: 2 } })).toBe(NEW);
  expect(rig.read(ENTRY)).not.toContain("hash");
  const { recipe: pinned } = await inspect(rig, { params: { day: 1 } });
  rig.write({ data: null });
  expect((await inspect(rig, { params: { day: 1 }, pinned })).recipe).toEqual(pinned);
  server.routes["/a.csv?day=1"] = NEW;
  expect((await errorOf(prepare(rig, { params: { day: 1 }, pinned }))).code).toBe("HASH_MISMATCH");
  expect(await textRead(rig.edit(ENTRY, "?day", "?night"), { params: { day: 1 }, pinned })).toBe("other");
  expect((await errorOf(prepare(rig))).message).toContain("{day} has no value");
});

test("offline, a missing download is an error that says where it goes", async () => {
  using server = serve({ "/a.csv": CSV });
  const error = await errorOf(prepare(withSource({ url: `${server.url}/a.csv` }), { offline: true }));
  expect(error.hint).toContain("data/raw/a.csv");
  expect(server.requests).toEqual([]);
});

test("only intact downloads that the catalog pins may be cleaned away", async () => {
  const names = ["intact", "edited", "found", "dropped", "shared"];
  using server = serve(Object.fromEntries(names.map((name) => [`/${name}`, name])));
  const files = names.map((name) => ({ url: `${server.url}/${name}`, hash: hashOf(name) }));
  const manual = { manual: "Ask", name: "manual", hash: hashOf("manual") };
  const rig = withSource(entry(...files, manual), { "data/raw/found": "found", "data/raw/manual": "manual" });
  await prepare(rig);
  rig.write({ "data/raw/edited": "mine", [ENTRY]: entry(...files.toSpliced(3, 1), manual, { path: "data/raw/sh*" }) });
  expect(await redownloadable(openProject(rig.root))).toEqual([rig.path("data/raw/intact")]);
});

testWith({ git: Bun.which("git") })("git sees people's raw files, and no download", async () => {
  using server = serve({ "/a%5B1%5D.csv": CSV });
  const file = { url: `${server.url}/a%5B1%5D.csv`, hash: hashOf(CSV) };
  const [plain, tracked] = [withSource(file), withSource(file).commit()];
  const owned = withSource(file, { "data/raw/.gitignore": "*.csv\n" }).commit();
  for (const rig of [plain, tracked, owned]) await prepare(rig.write({ "data/raw/mine.txt": "x" }));
  expect(plain.exists("data/raw/.gitignore")).toBe(false);
  for (const rig of [tracked, owned]) expect(rig.git("status", "--porcelain", "-uall")).toBe("?? data/raw/mine.txt\n");
  expect(owned.read("data/raw/.gitignore")).toBe("*.csv\n");
});

import { expect, setDefaultTimeout, test } from "bun:test";
import { ENTRY, hashOf, serve, withSource } from "../sources/support.ts";
import { NO_DATA } from "../support/pipeline.ts";
import { followAdvice } from "./support.ts";

setDefaultTimeout(120_000);

const OLD = "n\n1\n";
const NEW = "n\n2\n";
const hashIn = (rig) => JSON.parse(rig.read(ENTRY)).files[0].hash;

test("--update moves the hash, and going back needs no download", async () => {
  using server = serve({ "/d.csv": OLD });
  const rig = withSource({ url: `${server.url}/d.csv`, hash: hashOf(OLD, "md5") });
  await rig.ok("build");
  const entry = rig.read(ENTRY);
  expect((await rig.ok("fetch", "d", "--update")).stdout).toContain("unchanged");
  expect(rig.read(ENTRY)).toBe(entry);

  server.routes["/d.csv"] = NEW;
  const { datasources } = await rig.json("fetch", "d", "--update");
  expect(datasources[0].files).toMatchObject([{ hash: hashOf(NEW), previous: hashOf(OLD, "md5"), downloaded: true }]);
  expect([hashIn(rig), await rig.load("d")]).toEqual([hashOf(NEW), [{ n: 2 }]]);
  expect(server.requests).toHaveLength(3);
  expect(await rig.write({ [ENTRY]: entry, ...NO_DATA }).load("d", "--offline")).toEqual([{ n: 1 }]);
});

test("an update that fails keeps the hash and the file, and asks no mirror", async () => {
  using server = serve({ "/d.csv": OLD, "/mirror.csv": NEW });
  const rig = withSource({ url: `${server.url}/d.csv`, mirrors: [`${server.url}/mirror.csv`], hash: hashOf(OLD) });
  await rig.ok("fetch");
  delete server.routes["/d.csv"];
  expect(await rig.run("fetch", "d", "--update")).toMatchObject({ code: 1, stdout: "" });
  expect([hashIn(rig), rig.read("data/raw/d.csv")]).toEqual([hashOf(OLD), OLD]);
  expect((await rig.run("fetch", "d", "--update", "--frozen")).code).toBe(2);
});

test("in a family, only the members whose download has changed run again", async () => {
  using server = serve({ "/a.csv": OLD, "/b.csv": OLD });
  const step = { datasource_name: "d", output_dataset: "d-{id}", params: { id: ["a", "b"] } };
  const rig = withSource({ url: `${server.url}/{id}.csv` }, { "catalog/transformers/d.json": step });
  await rig.ok("build");
  server.routes["/b.csv"] = NEW;
  expect((await rig.ok("fetch", "d", "--update")).stdout).toMatch(/unchanged.*a\.csv\n.*updated.*b\.csv/);
  expect(await rig.build()).toEqual(["d[id=b]"]);
  expect([await rig.load("d-b"), server.requests.length]).toEqual([[{ n: 2 }], 4]);
  expect(Object.values(rig.snapshot("data/raw/.downloads"))).toContain(OLD);
});

test("a version from before an update is rebuilt from the earlier download", async () => {
  using server = serve({ "/d.csv": OLD });
  const rig = withSource({ url: `${server.url}/d.csv` }).commit();
  await rig.ok("build");
  server.routes["/d.csv"] = NEW;
  await rig.commit().ok("fetch", "d", "--update");
  const { stderr } = await rig.write(NO_DATA).run("load", "d", "--rev", "HEAD");
  expect(await followAdvice(rig, stderr)).toMatchObject({ code: 0 });
  expect([await rig.load("d", "--rev", "HEAD"), server.requests.length]).toEqual([[{ n: 1 }], 2]);
});

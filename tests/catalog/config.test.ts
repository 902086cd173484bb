import { describe, expect, test } from "bun:test";
import { chain } from "../support/pipeline.ts";
import { emptyFolder } from "../support/rig.ts";

describe.concurrent("the config", () => {
  test("moves data paths, with one person's file over the shared one, and no pin knows of it", async () => {
    const [plain, elsewhere] = [chain(), emptyFolder()];
    const moved = chain({
      "catalog/config.json": {
        paths: { data_path: "store", processed_data_path: "${data_path}/final", cache_path: "unused" },
      },
      "catalog/config.local.json": { paths: { cache_path: elsewhere.root } },
    });
    await Promise.all([plain.build(), moved.build()]);
    expect([moved.exists("data"), moved.exists("unused"), moved.list("store/final")]).toEqual([
      false,
      false,
      ["c.dataset", "c.metadata"],
    ]);
    expect(elsewhere.list(".")).toEqual([".projects", ...plain.list("data/interim/cache")]);
    expect(moved.snapshot("catalog/datasets")).toEqual(plain.snapshot("catalog/datasets"));
  });

  test.each([
    [{ format: 2, novelty: true }, "upgrade edata"],
    [{ hsah: "sha256" }, 'Did you mean "hash"?'],
    [{ hash: "md5" }, 'must be one of "xxh64", "sha256"'],
    [{ paths: { cache_path: "${dta_path}/x" } }, 'Did you mean "data_path"?'],
    [{ paths: { data_path: "${cache_path}" } }, "refers to itself"],
    [{ paths: { interim_data_path: "${data_path}" } }, "a folder that can be deleted at any time"],
    [{ credentials: { TOKEN: "x" } }, 'unknown key "credentials"'],
  ])("%j is refused", async (config, words) => {
    const { code, stderr } = await chain({ "catalog/config.json": config }).run("build");
    expect(stderr).toContain(words);
    expect([code, stderr.includes("catalog/config.json:")]).toEqual([2, true]);
  });

  test("is optional, and the project is found from a folder in it or through -C", async () => {
    const [rig, outside] = [chain({ "catalog/config.json": null }), emptyFolder()];
    expect(await outside.load("c", "-C", rig.path("src/user"))).toBe(12);
    const { code, stderr } = await outside.run("list");
    expect([code, stderr.includes("edata init")]).toEqual([2, true]);
  });
});

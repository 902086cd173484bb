import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { renameSync } from "node:fs";
import { CODE, chain } from "../support/pipeline.ts";
import { emptyFolder, Rig } from "../support/rig.ts";

setDefaultTimeout(120_000);

describe.concurrent("a project's history", () => {
  test("is followed after the project has moved, past other catalogs and a tag on a file", async () => {
    const repository = emptyFolder().write({ ".gitignore": "data/\n", "other/catalog/datasets/x.json": "[not a pin" });
    const first = chain();
    await first.build();
    const oldResult = `data/interim/cache/${first.pin("c").provenance.id.split(":")[1]}.dataset`;
    renameSync(first.root, repository.path("old [1]"));
    repository.commit().git("tag", "key", repository.git("hash-object", "-w", ".gitignore").trim());
    repository.git("checkout", "-qb", "moved");
    repository.git("mv", "old [1]", "new");
    const moved = new Rig(repository.path("new")).edit(CODE, "sum + x", "sum - x");
    await moved.build();
    repository.commit();

    await moved.ok("gc", "--all-branches");
    expect(moved.exists(oldResult)).toBe(true);
    expect((await moved.run("diff", "c", "main")).stdout).toMatch(/12.*-12/s);
    await moved.ok("gc");
    expect(moved.exists(oldResult)).toBe(false);
  });

  test("that a shallow clone lacks is named as such", async () => {
    const rig = chain();
    await rig.build();
    rig.commit().write({ note: "" }).commit();
    const clone = emptyFolder();
    clone.git("clone", "-q", "--depth", "1", `file://${rig.root}`, ".");
    expect((await clone.run("diff", "c", "HEAD~1")).stderr).toMatch(/shallow.*git fetch --unshallow/s);
  });
});

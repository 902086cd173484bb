import { expect, test } from "bun:test";
import { chmodSync, cpSync, statSync } from "node:fs";
import { join } from "node:path";
import { REPOSITORY } from "../support/folders.ts";
import { emptyFolder } from "../support/rig.ts";
import { NO_MAKE, outputOf, SHIM } from "./support.ts";

test("make install and make uninstall honour PREFIX and DESTDIR", async () => {
  const rig = emptyFolder().write({ "dist/edata": SHIM, "a stage/opt/e/bin/other": "" });
  chmodSync(rig.path("dist/edata"), 0o755);
  for (const name of ["Makefile", "templates/help.mk", "scripts/install.sh"])
    cpSync(join(REPOSITORY, name), rig.path(name));
  rig.env = NO_MAKE;
  const make = (target) => outputOf(rig, "make", "--old-file=dist/edata", target, "PREFIX=/opt/e", "DESTDIR=a stage");
  await make("install");
  expect(Object.keys(rig.snapshot("a stage/opt/e"))).toEqual([
    "bin/edata",
    "bin/other",
    "share/bash-completion/completions/edata",
    "share/fish/vendor_completions.d/edata.fish",
    "share/zsh/site-functions/_edata",
  ]);
  expect(statSync(rig.path("a stage/opt/e/bin/edata")).mode & 0o777).toBe(0o755);
  expect(rig.read("a stage/opt/e/share/zsh/site-functions/_edata")).toStartWith("#compdef edata");
  await make("uninstall");
  await make("uninstall");
  expect(Object.keys(rig.snapshot("a stage"))).toEqual(["opt/e/bin/other"]);
});

test("the check of layers refuses each kind of import that points up", async () => {
  const rig = emptyFolder().write({
    "src/engine/down.ts": 'import { a } from "../base/a.ts";\nimport "node:fs";',
    "src/base/up.ts": [
      'import type { A } from "../cli/a.ts";',
      'export {\n  b,\n} from "../store/b.ts";',
      'await import("../index.ts");',
      'import "../new/c.ts";',
    ].join("\n"),
    "src/user/mine.ts": 'import "edata";\nimport "../base/a.ts";',
  });
  const { code, stderr } = await rig.spawn([process.execPath, join(REPOSITORY, "scripts/check-layers.ts")]).done;
  expect(code).toBe(1);
  expect(stderr.match(/src\S+:\d+/g)).toEqual([
    ...[1, 4, 5, 6].map((n) => `src/base/up.ts:${n}`),
    "src/user/mine.ts:2",
  ]);
});

test("the check of layers refuses a cycle, even through a type and a lazy import", async () => {
  const rig = emptyFolder().write({
    "src/base/a.ts": 'import "./b.ts";\nimport "./d.ts";',
    "src/base/b.ts": 'await import("./c.ts");\nimport "./d.ts";',
    "src/base/c.ts": 'import type { A } from "./a.ts";',
    "src/base/d.ts": "",
  });
  const check = () => rig.spawn([process.execPath, join(REPOSITORY, "scripts/check-layers.ts")]).done;
  expect(await check()).toMatchObject({
    code: 1,
    stderr: "These files import each other: base/a.ts → base/b.ts → base/c.ts → base/a.ts\n",
  });
  rig.write({ "src/base/c.ts": "" });
  expect((await check()).code).toBe(0);
});

// Run by "make test-dist" and not by "make test", because an install needs the npm registry.
import { beforeAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { outputOf, TSC } from "../ship/support.ts";
import { GATE, Gate } from "../support/gate.ts";
import { code, steps } from "../support/pipeline.ts";
import { emptyFolder } from "../support/rig.ts";
import { copyOfRepository } from "./support.ts";

setDefaultTimeout(600_000);

const addresses = {};

beforeAll(async () => {
  const copy = copyOfRepository();
  addresses.git = `git+file://${copy.root}`;
  copy.write({ "catalog/config.local.json": { credentials: { TOKEN: "secret" } } });
  addresses.tarball = copy.path((await outputOf(copy, "npm", "pack", "--silent")).trim());
  expect(await outputOf(copy, "tar", "-tf", addresses.tarball)).not.toMatch(/config\.local|package\/tests\//);
});

const NPM = ["npm", "install", "--no-audit", "--no-fund", "--prefer-offline"];
const BUN = [process.execPath, "add"];
const EDATA = "node_modules/.bin/edata";

/** flechette's declarations have a member without a type, so they pass only with skipLibCheck. */
const SETTINGS = "--noEmit --strict --skipLibCheck --target esnext --module nodenext";

const PROGRAM = `import { Dataset } from "edata";
const rows: number = (await Dataset.load("routes_located")).data.numRows;
// @ts-expect-error: the types are real ones.
Dataset.load.nope;
console.log(String(rows));`;

describe.each([
  ["npm", "tarball", NPM],
  ["npm without install scripts", "git", [...NPM, "--ignore-scripts"]],
  ["Bun", "tarball", BUN],
  ["Bun", "git", BUN],
])("installed by %s from %s", (_, source, install) => {
  const rig = emptyFolder();
  beforeAll(async () => {
    rig.write({ "package.json": { name: "study", type: "module" }, "program.ts": PROGRAM });
    await outputOf(rig, ...install, addresses[source]);
    await outputOf(rig, EDATA, "init", "--example");
  });

  test("the example builds as pinned, whatever the project's bunfig.toml says", async () => {
    rig.write({ "bunfig.toml": 'preload = ["./missing.ts"]' });
    expect(await outputOf(rig, EDATA, "build", "--frozen")).toContain("6 ran");
    expect((await rig.spawn([EDATA, "load", "nothing"]).done).code).toBe(2);
    rig.write({ "bunfig.toml": null });
  });

  test("SQL finds DuckDB's library", async () => {
    expect(await outputOf(rig, EDATA, "query", "select 6 * 7 as n", "--format", "csv")).toBe("n\n42\n");
  });

  test("a program imports it in Bun, and type-checks with its own settings and with those of init", async () => {
    expect(await outputOf(rig, process.execPath, "program.ts")).toBe("5366\n");
    await outputOf(rig, ...TSC);
    await outputOf(rig, ...TSC, "--ignoreConfig", ...SETTINGS.split(" "), "program.ts");
    expect((await rig.spawn(["node", "-e", 'import("edata")']).done).stderr).toContain("needs Bun");
  });

  test("a signal reaches the build", async () => {
    using gate = new Gate(rig);
    const body = `${GATE}\nexport const wait = () => gate("step").then(() => new Dataset({ data: 1 }));`;
    rig.write({ ...steps({ slow: { run: "slow.wait" } }), "src/user/slow.ts": code(body) });
    const { child, done } = rig.spawn([EDATA, "build", "slow"]);
    await gate.reached("step");
    child.kill("SIGTERM");
    expect((await done).code).toBe(130);
  });
});

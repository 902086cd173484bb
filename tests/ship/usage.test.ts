import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { GENERATED } from "../../scripts/generate.ts";
import { definitionOf } from "../../src/cli/options/definition.ts";
import { parseCommand } from "../../src/cli/options/parse.ts";
import { COMMANDS } from "../../src/cli/registry.ts";
import { REPOSITORY } from "../support/folders.ts";
import { chain } from "../support/pipeline.ts";
import { emptyFolder } from "../support/rig.ts";

test.each([...COMMANDS.keys()])("%s has help, with examples that it accepts", async (path) => {
  const { stdout } = await emptyFolder().ok(...path.split(" "), "--help");
  expect(stdout).toContain(`Usage: edata ${path} [options]`);
  const command = (await COMMANDS.get(path).load()).default;
  const { examples } = definitionOf(path, command);
  const calls = examples.flatMap(([, line]) => [
    ...line.matchAll(new RegExp(`edata ${path}\\b((?:'[^']*'|[^|&>)])*)`, "g")),
  ]);
  expect(calls.length).toBeGreaterThan(0);
  for (const [call, args] of calls) {
    expect(stdout).toContain(call);
    parseCommand(path, command, args.match(/(?:'[^']*'|\S)+/g) ?? []);
  }
});

test("the help names every command, and fits a screen of 24 lines and 80 columns", async () => {
  const { stdout } = await emptyFolder().ok("--help");
  const lines = stdout.trimEnd().split("\n");
  expect(lines.length).toBeLessThan(24);
  expect(lines.filter((line) => line.length > 80)).toEqual([]);
  const named = lines.flatMap((line) => line.split(/ {2,}/)[1]?.split(", ") ?? []);
  expect(named.toSorted()).toEqual([...COMMANDS.keys()].toSorted());
});

test.each([
  ["biuld", 'Did you mean "build"?'],
  ["ls", 'Did you mean "list"?'],
  ["add sorce x y", 'Did you mean "add source"?'],
  ["build --frozn", 'Did you mean "--frozen"?'],
  ["build -frozen", 'Did you mean "--frozen"?'],
  ["build --hlep", 'Did you mean "--help"?'],
  ["build --json=yes", "--json takes no value"],
  ["--frozen build", 'Write it after the command: "edata build --frozen"'],
  ["diff a HEAD HEAD~1", 'One argument too many: "HEAD~1"'],
  ["diff a -k id", "has no option -k"],
  ["build --param nosuch=9", "no name is given"],
  ["fetch --param x=1", "no name is given"],
  ["graph -o g.svg", "edata graph --dot | dot -Tsvg > g.svg"],
  ["graph --dot -o g.html", "does not go with the name"],
  ["graph -o out/", "takes the name of a file"],
  ["graph -o g.csv", "Cannot tell a form"],
  ["load a --fromat=csv", 'Did you mean "--format"?'],
  ["load a --format", "--format needs a value"],
  ["load", '"edata load" needs NAME'],
  ["load a b", 'One argument too many: "b"'],
  ["load aa", 'Did you mean "a"?'],
  ["completion bsh", 'Did you mean "bash"?'],
])("edata %s is answered with: %s", async (line, said) => {
  expect(await chain().run(...line.split(" "))).toEqual({ code: 2, stdout: "", stderr: expect.stringContaining(said) });
});

test.each(Object.keys(GENERATED))('%s is current; if not, run "make generate"', async (path) => {
  expect(readFileSync(join(REPOSITORY, path), "utf8")).toBe(await GENERATED[path]());
});

test("the reference names every environment variable of edata's", () => {
  const source = [...new Bun.Glob("src/**/*.ts").scanSync({ cwd: REPOSITORY, absolute: true })];
  const used = source.flatMap((file) => readFileSync(file, "utf8").match(/(?<=env\.)EDATA_\w+|EDATA_\w+(?=:)/g) ?? []);
  const reference = readFileSync(join(REPOSITORY, "docs/commands.md"), "utf8");
  expect(used).toContain("EDATA_REMOTE");
  expect(used.filter((name) => !reference.includes(`\`${name}\``))).toEqual([]);
});

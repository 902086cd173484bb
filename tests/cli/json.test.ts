import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { REPOSITORY, scratchFolder } from "../support/folders.ts";
import { CODE, chain, pipeline } from "../support/pipeline.ts";

const REFERENCE = readFileSync(join(REPOSITORY, "scripts/command-reference.md"), "utf8").split("\n");

/** Holds the output to the rule of every command, and its members to the reference. */
function checked(command, { code, stdout }) {
  const { ok, errors, ...members } = JSON.parse(stdout);
  expect([ok, errors.length === 0]).toEqual([code === 0, code === 0]);
  const row = REFERENCE.find((line) => line.split("|")[1]?.includes(`\`${command}\``));
  expect(Object.keys(members).filter((key) => !row.includes(`\`${key}\``))).toEqual([]);
  return { code, codes: errors.map((error) => error.code), ...members };
}

async function ask(rig, line) {
  return checked(/^(add )?\S+/.exec(line)[0], await rig.run(...line.split(" "), "--json"));
}

test.concurrent("steps, datasets and reasons have one shape in every command", async () => {
  const rig = chain({ "x.csv": "x\n1\n" });
  await ask(rig, "build");
  rig.commit().edit(CODE, "x * by", "x + by").env.EDATA_REMOTE = scratchFolder();
  const [status, dry, graph, show, list, push] = await Promise.all(
    ["status", "build -n", "graph", "show b", "list", "push b"].map((line) => ask(rig, line)),
  );
  const reasons = [expect.objectContaining({ type: "code", file: CODE, message: expect.stringContaining(CODE) })];
  const b = { step: "b", state: "stale", reasons, outputs: [{ name: "b", id: rig.pin("b").provenance.id }] };
  for (const { steps } of [status, dry, graph, show]) expect(steps[1]).toMatchObject(b);
  expect([graph.datasets, list.datasets, show.reasons]).toEqual([status.datasets, status.datasets, reasons]);
  expect([status.code, status.as_pinned, dry.dry_run]).toEqual([0, false, true]);
  expect([push.code, push.codes]).toEqual([1, ["REMOTE_FAILED"]]);
  expect(await ask(rig, "diff b --frozen")).toMatchObject({ code: 3 });
  expect(await ask(rig, "diff b")).toMatchObject({ name: "b", steps: [{ step: "b", reasons }] });
  const others = ["add source x x.csv", "fetch", "load a", "pull a", "verify", "gc -n", "rm c -n", "init"];
  for (const { code } of await Promise.all(others.map((line) => ask(rig, line)))) expect(code).toBe(0);
});

test.concurrent.each([
  ["load nope", "NOT_FOUND"],
  ["load a", "STEP_FAILED"],
  ["push", "BAD_USAGE"],
  ["biuld", "BAD_USAGE"],
  ["list -C nowhere", "BAD_USAGE"],
  ["build --watch", "BAD_USAGE"],
  ["list http://me:hunter2@127.0.0.1/", "BAD_USAGE"],
])("edata %s --json fails with %s on stdout", async (line, code) => {
  const rig = pipeline({ a: { run: "fail" } }, `export function fail() { throw new Error("no"); }`);
  const result = await rig.run(...line.split(" "), "--json");
  expect(checked("list", result).codes).toEqual([code]);
  expect(result.stdout).not.toContain("hunter2");
});

test.concurrent.each([[["build"]], [["load", "a", "--json"]]])("Ctrl-C in %j is not a failed step", async (args) => {
  const wait = `export async function wait() { console.log("begun"); await new Promise((done) => setTimeout(done, 1e6)); }`;
  const { child, done, stderrHas } = pipeline({ a: { run: "wait" } }, wait).start(...args);
  await stderrHas("begun");
  child.kill("SIGINT");
  const result = await done;
  if (args.includes("--json")) expect(checked("load", result)).toEqual({ code: 130, codes: ["INTERRUPTED"] });
  else expect(result).toMatchObject({ code: 130, stderr: expect.stringContaining("1 step: 1 interrupted") });
});

test.concurrent("an edited pin is a warning of status, and an error of status --check", async () => {
  const rig = chain();
  await rig.build("a");
  rig.edit("catalog/datasets/a.json", rig.pin("a").hashes.data, "xxh64:0000000000000000");
  const plain = await rig.run("status", "a", "--json");
  expect(plain.stderr).toStartWith("warning:");
  expect(checked("status", plain)).toMatchObject({ code: 0, as_pinned: false, warnings: [{ code: "PIN_EDITED" }] });
  expect(await ask(rig, "status a --check")).toMatchObject({ code: 3, codes: ["PIN_EDITED"], warnings: [] });
});

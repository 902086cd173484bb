import { expect, test } from "bun:test";
import { watch } from "node:fs";
import { seededRandom } from "../../src/base/random.ts";
import { displaced } from "../outputs/support.ts";
import { NO_DATA, pipeline, steps } from "../support/pipeline.ts";

/** `make test-long` runs 200. */
const ROUNDS = Number(process.env.KILL_ROUNDS ?? 15);

const BODY = `
export const widen = ({ raw }, { by }) => new Dataset({ data: new Float64Array(300_000).fill(raw.data.numRows * by) });
export const halve = ({ wide }) => ({ left: new Dataset({ data: wide.data.slice(0, 1000) }), right: new Dataset({ data: wide.data.slice(1000) }) });
export async function report({ both }, _, { path }) {
  for (const file of ["a", "b", "deep/c"]) await Bun.write(path("pages") + "/" + file, file + both.data);
  await Bun.write(path("model"), "model" + both.data);
}
export const sum = (inputs) => new Dataset({ data: Object.values(inputs).reduce((total, { data }) => total + data.reduce((a, b) => a + b), 0) });`;

const widened = (by) => ({ wide: { from: ["raw"], run: [["widen", { by }]] } });

/** Builds, and kills the build once it has made so many changes to the project's files. */
async function buildUntil(rig, lastChange) {
  let changes = 0;
  const watcher = watch(rig.root, { recursive: true }, () => {
    if (++changes === lastChange) child.kill("SIGKILL");
  });
  const { child, done } = rig.start("build");
  const { code, stderr } = await done;
  watcher.close();
  const wasKilled = child.signalCode === "SIGKILL";
  if (!wasKilled) expect(code, stderr).toBe(0);
  return { changes, wasKilled };
}

test(
  `a build that is killed at a random moment loses nothing, ${ROUNDS} times over`,
  async () => {
    const entries = {
      raw: { datasource_name: "raw" },
      ...widened(1),
      halve: { from: ["wide"], run: "halve", output_datasets: ["left", "right"] },
      both: { from: ["left", "right"], run: "sum" },
      one: { from: ["left"], run: "sum", export: { one: "out/one.json" } },
      report: {
        from: ["both"],
        run: "report",
        output_datasets: ["pages", "model"],
        files: { pages: "out/pages/", model: "out/model.bin" },
      },
    };
    const rig = pipeline(entries, BODY, {
      "catalog/datasources/raw.json": { files: [{ path: "data/raw/a.csv" }] },
      "data/raw/a.csv": "x\n1\n2\n",
    });
    const random = seededRandom("kill");
    await rig.script('await new Dataset({ name: "saved", data: "by hand" }).dump();');
    // The moments are spread over the changes that a whole build makes, however fast this machine is.
    let length = (await buildUntil(rig, Infinity)).changes;
    let killed = 0;
    for (let by = 2; by < ROUNDS + 2; by++) {
      rig.write(steps(widened(by)));
      if (random() < 0.3) rig.write({ "data/interim": null, "out/one.json": null });
      const { changes, wasKilled } = await buildUntil(rig, Math.ceil(random() * length));
      if (wasKilled) killed++;
      else length = changes;

      for (const name of ["raw", "wide", "left", "right", "both", "one"]) expect(rig.pin(name).dataset_name).toBe(name);
      await rig.build();
      expect([await rig.load("both", "--frozen"), rig.read("data/raw/a.csv")]).toEqual([600_000 * by, "x\n1\n2\n"]);
      const total = 600_000 * by;
      const pages = Object.fromEntries(["a", "b", "deep/c"].map((file) => [`pages/${file}`, file + total]));
      const { "one.json": exported, ...written } = rig.snapshot("out");
      expect([written, JSON.parse(exported)]).toEqual([{ ...pages, "model.bin": `model${total}` }, 2000 * by]);
      // Only what the killed build was writing is set aside.
      expect(Object.keys(displaced(rig)).filter((path) => !wasKilled || !path.startsWith("out/"))).toEqual([]);
      rig.write({ "data/displaced": null });
      if (by % 5 === 0) await rig.ok("verify").then(() => rig.ok("gc"));
    }
    expect(killed).toBeGreaterThan(0);
    expect(await rig.load("saved")).toBe("by hand");
    await rig.ok("gc");
    const leftOver = [...new Bun.Glob("**/{*.tmp,.*.tmp,*.lock,*.lease}").scanSync({ cwd: rig.root, dot: true })];
    expect(leftOver).toEqual([]);
    expect(await rig.write({ ...NO_DATA, out: null }).build("--frozen")).toHaveLength(6);
  },
  ROUNDS * 10_000,
);

import { chmodSync } from "node:fs";
import { pipeline } from "../support/pipeline.ts";
import { EDATA } from "../support/rig.ts";

const CODE = `
export const rows = (_, { n }) => new Dataset({ data: Array.from({ length: n }, (_, i) => ({ x: i })) });
export const score = (inputs, { depth }) =>
  new Dataset({ data: { accuracy: depth / 10, loss: { test: Object.values(inputs)[0].data.length } } });`;

const FIT = (edition) => `echo ${edition} > models/model.bin
  echo ${edition} > figures/${edition}.txt
  echo '{"edition": "${edition}"}' > report.json\n`;

/** A table, metrics made from it, a family of them, and a script's files. */
export function experiment() {
  return pipeline(
    {
      train: { run: [["rows", { n: 2 }]] },
      metrics: { from: ["train"], run: [["score", { depth: 4 }]] },
      sweep: {
        from: ["train"],
        params: { depth: [2, 10] },
        output_dataset: "sweep-{depth}",
        run: [["score", { depth: "{depth}" }]],
      },
      fit: {
        output_datasets: ["model", "figures", "report"],
        files: { model: "models/model.bin", figures: "figures/", report: "report.json" },
        run: [["edata.command", { args: ["sh", "fit.sh"] }]],
      },
    },
    CODE,
    { "fit.sh": FIT("one") },
  );
}

/** The tag v1 and HEAD have different versions of every dataset. */
export async function commitTwoVersions(rig) {
  rig.commit("Start");
  await rig.ok("build");
  rig.commit("First").git("tag", "v1");
  rig.edit("catalog/transformers/train.json", "2", "3").edit("catalog/transformers/metrics.json", "4", "6");
  await rig.write({ "fit.sh": FIT("two") }).ok("build");
  rig.commit("Second");
}

/** Runs the commands that an error lists, as a person would paste them. */
export function followAdvice(rig, stderr) {
  const commands = stderr.split("\n").filter((line) => line.startsWith("  "));
  rig.write({ "data/interim/bin/edata": `#!/bin/sh\nexec ${EDATA.map((word) => `'${word}'`).join(" ")} "$@"\n` });
  chmodSync(rig.path("data/interim/bin/edata"), 0o755);
  return rig.spawn(["sh", "-ec", `PATH="$PWD/data/interim/bin:$PATH"\n${commands.join("\n")}`]).done;
}

import { pipeline } from "../support/pipeline.ts";

export const shell = (script, ...args) => [["edata.command", { args: ["sh", script, ...args] }]];

/** A table is exported, a script with hard-coded paths makes a model and figures of it, and a function reads the model. */
export function training(files = {}, fit = {}) {
  const entries = {
    train: { run: "rows", export: { train: "data/prepared/train.tsv" }, metadata: { train: { license: "CC0" } } },
    fit: {
      from: ["train"],
      output_datasets: ["model", "figures"],
      files: { model: "models/model.bin", figures: "reports/figures/" },
      run: shell("fit.sh"),
      ...fit,
    },
    size: { from: ["model"], run: "size" },
  };
  const body = `
    export const rows = () => new Dataset({ data: [{ x: 1 }, { x: 2 }] });
    export const size = async (_, __, { path }) => new Dataset({ data: (await Bun.file(path("model")).text()).length });`;
  return pipeline(entries, body, { "fit.sh": fitScript("one"), ...files });
}

export function fitScript(edition, more = "") {
  return `{ echo ${edition}; cat data/prepared/train.tsv; } > models/model.bin
    mkdir reports/figures/deep
    echo same > reports/figures/same.txt
    echo ${edition} > reports/figures/deep/${edition}.txt
    ${more}\n`;
}

export const modelOf = (edition) => `${edition}\nx\n1\n2\n`;

export const figuresOf = (edition) => ({ [`deep/${edition}.txt`]: `${edition}\n`, "same.txt": "same\n" });

/** The texts of the files that edata has set aside, by their paths in the project. */
export function displaced(rig) {
  const all = rig.exists("data/displaced") ? Object.entries(rig.snapshot("data/displaced")) : [];
  return Object.fromEntries(
    all.flatMap(([path, text]) => (path === ".gitignore" ? [] : [[path.replace(/^.*?\//, ""), text]])),
  );
}

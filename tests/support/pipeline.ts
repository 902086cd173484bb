import { project } from "./rig.ts";

/** A file of the user's code, with `Dataset` imported. */
export function code(body) {
  return `import { Dataset } from "edata";\n${body}\n`;
}

/** The catalog files of some steps. Each makes the dataset of its own name unless it says otherwise. */
export function steps(entries) {
  const entryOf = (name, { from, run, ...rest }) => ({
    input_datasets: from,
    ...(rest.output_datasets || rest.output_dataset ? {} : { output_dataset: name }),
    transformations: typeof run === "string" ? [run] : run,
    ...rest,
  });
  return Object.fromEntries(
    Object.entries(entries).map(([name, entry]) => [
      `catalog/transformers/${name}.json`,
      entry && entryOf(name, entry),
    ]),
  );
}

export const CODE = "src/user/transformers.ts";

/** A project with these steps and this transformers.ts. */
export function pipeline(entries, body, files = {}) {
  return project({ ...steps(entries), [CODE]: code(body), ...files });
}

export const ARITHMETIC = `
export function numbers(inputs, { n = 3 }) {
  return new Dataset({ data: Array.from({ length: n }, (_, i) => i + 1) });
}
export function scale(inputs, { by = 2 }) {
  return new Dataset({ data: Object.values(inputs)[0].data.map((x) => x * by) });
}
export function total(inputs) {
  return new Dataset({ data: Object.values(inputs).flatMap((input) => input.data).reduce((sum, x) => sum + x, 0) });
}`;

/** a → b → c, which are [1, 2, 3], [2, 4, 6] and 12. */
export function chain(files = {}) {
  const entries = { a: { run: "numbers" }, b: { from: ["a"], run: "scale" }, c: { from: ["b"], run: "total" } };
  return pipeline(entries, ARITHMETIC, files);
}

/** What `status` says of each step that is not current: its state, then its reasons in words. */
export async function statusOf(rig, ...args) {
  const { steps: all } = JSON.parse((await rig.run("status", "--json", ...args)).stdout);
  const notable = all.filter(({ state }) => state !== "current");
  return Object.fromEntries(
    notable.map(({ step, state, reasons }) => [step, [state, ...reasons.map((r) => r.message)]]),
  );
}

/** The file in the cache that holds a pinned dataset. */
export function cacheFileOf(rig, name, extension = "dataset") {
  return `data/interim/cache/${rig.pin(name).provenance.id.split(":")[1]}.${extension}`;
}

export const NO_DATA = { "data/interim": null, "data/processed": null };

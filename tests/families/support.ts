import { pipeline } from "../support/pipeline.ts";

export const BODY = `
const only = (inputs) => Object.values(inputs)[0];
export const total = (inputs, kwargs, { params }) =>
  new Dataset({ data: [{ ...params, total: only(inputs).data.toArray().reduce((sum, { n }) => sum + Number(n), 0) }] });
export const echo = (inputs, kwargs, { params }) => new Dataset({ data: [{ ...params, ...kwargs }] });
export const rows = (inputs, { rows }) => new Dataset({ data: rows });
export const gather = (inputs) => new Dataset({ data: Object.values(inputs).flatMap(({ data }) => data) });`;

export const PATTERN = "data/raw/sites/{site}.csv";

/** The raw files of some sites. `null` deletes one. */
export function siteFiles(numbers) {
  const fileOf = ([site, n]) => [PATTERN.replace("{site}", site), n === null ? null : `n\n${n}\n`];
  return Object.fromEntries(Object.entries(numbers).map(fileOf));
}

/** A source edge for each file, a family that follows those, and a step that gathers it. */
export function sites(numbers = { lima: 2, oslo: 1 }, more = {}) {
  const entries = {
    raw: { params: { site: { files: PATTERN } }, datasource_name: "site", output_dataset: "raw-{site}" },
    sum: {
      params: { site: { follows: "raw-{site}" } },
      from: ["raw-{site}"],
      output_dataset: "sum-{site}",
      run: "total",
    },
    all: { from: ["sum-{site}"], run: "gather" },
    ...more,
  };
  return pipeline(entries, BODY, {
    "catalog/datasources/site.json": { files: [{ path: PATTERN }] },
    ...siteFiles(numbers),
  });
}

export function stateFile(...codes) {
  return { "data/raw/states.csv": `code,n\n${codes.map((code) => `${code},1\n`).join("")}` };
}

/** A table, a member for each of its codes, and a step that gathers those. */
export function states(codes = ["NY", "CA", "NY"], more = {}) {
  const entries = {
    states: { datasource_name: "states" },
    each: { params: { state: { dataset: "states", column: "code" } }, output_dataset: "state-{state}", run: "echo" },
    all: { from: ["state-{state}"], run: "gather" },
    ...more,
  };
  const datasource = { "catalog/datasources/states.json": { files: [{ path: "data/raw/states.csv" }] } };
  return pipeline(entries, BODY, { ...datasource, ...stateFile(...codes) });
}

export function pinsOf(rig) {
  return rig.list("catalog/datasets").map((file) => file.replace(/\.json$/, ""));
}

import type { CommandEntry, Commands } from "./options/definition.ts";

const ENTRIES: Record<string, [summary: string, load: CommandEntry["load"]]> = {
  init: ["Start a project, or add what one lacks", () => import("./commands/start/init.ts")],
  "add source": [
    "Add a datasource from a URL or a file, and the step that reads it",
    () => import("./commands/start/add-source.ts"),
  ],
  "add step": ["Add a step, and a function for it to fill in", () => import("./commands/start/add-step.ts")],
  mv: ["Rename a step, dataset or datasource, and run nothing", () => import("./commands/start/mv.ts")],
  rm: ["Remove a step, dataset or datasource from the catalog", () => import("./commands/start/rm.ts")],
  import: ["Convert a DVC or an Easydata project", () => import("./commands/start/import.ts")],
  load: ["Preview or export a dataset, building it if need be", () => import("./commands/data/load.ts")],
  query: ["Ask a question of datasets in SQL", () => import("./commands/data/query.ts")],
  build: ["Bring datasets up to date", () => import("./commands/data/build.ts")],
  debug: ["Run one step in the foreground, and keep nothing", () => import("./commands/data/debug.ts")],
  fetch: ["Download, check and unpack raw data only", () => import("./commands/data/fetch.ts")],
  run: ["Run a TypeScript file with the library available", () => import("./commands/data/run.ts")],
  status: ["Say what is stale, and why", () => import("./commands/look/status.ts")],
  list: ["List the datasets", () => import("./commands/look/list.ts")],
  show: ["Show a dataset's metadata, columns, lineage and licences", () => import("./commands/look/show.ts")],
  graph: ["Draw the graph of datasets and steps", () => import("./commands/look/graph.ts")],
  diff: ["Show what changed in a dataset since a git revision", () => import("./commands/look/diff.ts")],
  compare: ["Set metrics side by side, across revisions or a family", () => import("./commands/look/compare.ts")],
  push: ["Upload datasets to the shared cache", () => import("./commands/share/push.ts")],
  pull: ["Download datasets from the shared cache", () => import("./commands/share/pull.ts")],
  worker: ["Run steps for builds on other machines", () => import("./commands/share/worker.ts")],
  verify: ["Rehash every stored byte, or check that steps repeat", () => import("./commands/maintain/verify.ts")],
  gc: ["Delete cached results that no pin needs", () => import("./commands/maintain/gc.ts")],
  clean: ["Delete what can be made again", () => import("./commands/maintain/clean.ts")],
  doctor: ["Check this machine and the project's setup", () => import("./commands/maintain/doctor.ts")],
  completion: [
    "Print the script that completes commands in a shell",
    () => import("./commands/maintain/completion.ts"),
  ],
};

export const COMMANDS: Commands = new Map(
  Object.entries(ENTRIES).map(([path, [summary, load]]) => [path, { summary, load }]),
);

/** Commands for edata's own clients. The help, the reference and completion leave them out. */
export const HIDDEN_COMMANDS: ReadonlyMap<string, Pick<CommandEntry, "load">> = new Map([
  ["__dump", { load: () => import("./commands/data/dump-parcel.ts") }],
]);

import type { CommandEntry, Commands } from "./options/definition.ts";

const ENTRIES: Record<string, [summary: string, load: CommandEntry["load"]]> = {
  init: ["Start a project, or add what one lacks", () => import("./commands/init.ts")],
  record: ["Run a command once, and make it a step", () => import("./commands/record.ts")],
  "add source": [
    "Add a datasource from a URL or a file, and the step that reads it",
    () => import("./commands/add-source.ts"),
  ],
  "add step": ["Add a step, and a function for it to fill in", () => import("./commands/add-step.ts")],
  mv: ["Rename a step, dataset or datasource, and run nothing", () => import("./commands/mv.ts")],
  rm: ["Remove a step, dataset or datasource from the catalog", () => import("./commands/rm.ts")],
  import: ["Convert a DVC or an Easydata project", () => import("./commands/import.ts")],
  load: ["Preview or export a dataset, building it if need be", () => import("./commands/load.ts")],
  query: ["Ask a question of datasets in SQL", () => import("./commands/query.ts")],
  build: ["Bring datasets up to date", () => import("./commands/build.ts")],
  keep: ["Say that a stale result is still good, and run nothing", () => import("./commands/keep.ts")],
  debug: ["Run one step in the foreground, and keep nothing", () => import("./commands/debug.ts")],
  fetch: ["Download, check and unpack raw data only", () => import("./commands/fetch.ts")],
  run: ["Run a TypeScript file with the library available", () => import("./commands/run.ts")],
  status: ["Say what is stale, and why", () => import("./commands/status.ts")],
  list: ["List the datasets", () => import("./commands/list.ts")],
  show: ["Show a dataset's metadata, columns, lineage and licences", () => import("./commands/show.ts")],
  graph: ["Draw the graph of datasets and steps", () => import("./commands/graph.ts")],
  diff: ["Show what changed in a dataset since a git revision", () => import("./commands/diff.ts")],
  compare: ["Set metrics side by side, across revisions or a family", () => import("./commands/compare.ts")],
  try: ["Build a dataset for every combination of some settings", () => import("./commands/try.ts")],
  apply: ["Put a run's settings, code and results in the working tree", () => import("./commands/apply.ts")],
  log: ["Print what a step printed", () => import("./commands/log.ts")],
  push: [
    "Upload datasets to the shared cache",
    () => import("./commands/share.ts").then(({ PushCommand }) => ({ default: PushCommand })),
  ],
  pull: [
    "Download datasets from the shared cache",
    () => import("./commands/share.ts").then(({ PullCommand }) => ({ default: PullCommand })),
  ],
  worker: ["Run steps for builds on other machines", () => import("./commands/worker.ts")],
  verify: ["Rehash every stored byte, or check that steps repeat", () => import("./commands/verify.ts")],
  gc: [
    "Delete cached results that no pin needs",
    () => import("./commands/clean-up.ts").then(({ GcCommand }) => ({ default: GcCommand })),
  ],
  clean: [
    "Delete what can be made again",
    () => import("./commands/clean-up.ts").then(({ CleanCommand }) => ({ default: CleanCommand })),
  ],
  doctor: ["Check this machine and the project's setup", () => import("./commands/doctor.ts")],
  completion: ["Print the script that completes commands in a shell", () => import("./commands/completion.ts")],
};

export const COMMANDS: Commands = new Map(
  Object.entries(ENTRIES).map(([path, [summary, load]]) => [path, { summary, load }]),
);

/** Commands for edata's own clients. The help, the reference and completion leave them out. */
export const HIDDEN_COMMANDS: ReadonlyMap<string, Pick<CommandEntry, "load">> = new Map([
  ["__dump", { load: () => import("./commands/dump-parcel.ts") }],
]);

import { accessSync, constants } from "node:fs";
import { join } from "node:path";
import { Command } from "clipanion";
import { statIfExists } from "../../base/disk/files.ts";
import { fileError, toEasydataError } from "../../base/disk/system-errors.ts";
import { type EasydataError, throwIfInterrupted } from "../../base/errors.ts";
import { VERSION } from "../../base/own-process.ts";
import { plural, printable } from "../../base/words.ts";
import { type Project, projectAt } from "../../catalog/project.ts";
import { CATALOG_FORMAT } from "../../catalog/schemas/config.ts";
import { findNbconvert } from "../../code/python/jupyter.ts";
import { Workspace, type WorkspaceOptions } from "../../engine/workspace.ts";
import { readGraph } from "../../graph/read.ts";
import { allowedWatching, NO_WAY_TO_WATCH } from "../../observe/system/protocol.ts";
import { tryWatching } from "../../steps/runner/runner.ts";
import { remoteOf } from "../../store/remote/address.ts";
import { openRemote } from "../../store/remote/transfers.ts";
import { alignColumns, paint } from "../../views/style.ts";
import { EdataCommand, nearestExisting, nearestRoot, type Outcome } from "../command.ts";
import { EDITOR_FOLDER, editorVersion, hasTypeScript, TYPES_FOLDER } from "../init/editor.ts";
import { flags } from "../options/flags.ts";
import { errorJson } from "../report/messages.ts";
import type { Reporter } from "../report/reporter.ts";
import { hasColour } from "../terminal.ts";

const VERSION_NUMBER = /\d[\w.]*/;
const PROGRAM_TIMEOUT_MS = 30_000;

export default class DoctorCommand extends EdataCommand {
  static override paths = [["doctor"]];
  static override usage = Command.Usage({
    details: `Reports versions, paths and settings, and tries the catalog, the shared cache and Jupyter. It prints no
      credential, so its output can go in a bug report. What is optional and absent is not a fault.`,
    examples: [["See why edata behaves differently on this machine", "$0 doctor"]],
  });

  offline = flags.offline();
  json = flags.json();

  async run(): Promise<Outcome> {
    const checks = await runChecks(this.invocation.reporter, this);
    const { green, dim, yellow, red } = paint(hasColour("stdout"));
    const tints = { ok: green, absent: dim, warning: yellow, failed: red };
    const rows = checks.map(({ name, state, detail }) => [tints[state](state), name, printable(detail)]);
    return {
      json: () => ({
        checks: checks.map(({ error, ...check }) => ({ ...check, error: error && errorJson(error) })),
      }),
      text: () => alignColumns(rows).join("\n"),
      errors: checks.flatMap(({ error }) => error ?? []),
    };
  }
}

interface CheckResult {
  name: string;
  state: "ok" | "absent" | "warning" | "failed";
  detail: string;
  error?: EasydataError;
}

type StateAndDetail = [state: CheckResult["state"], detail: string];

/** Looks at this machine, and at the project if there is one. One fault does not hide the next. */
async function runChecks(reporter: Reporter, options: WorkspaceOptions): Promise<CheckResult[]> {
  const results: CheckResult[] = [];
  const check = async (name: string, run: () => StateAndDetail | Promise<StateAndDetail>): Promise<void> => {
    try {
      const [state, detail] = await run();
      results.push({ name, state, detail });
    } catch (thrown) {
      const error = toEasydataError(thrown);
      results.push({ name, state: "failed", detail: error.message, error });
    }
    throwIfInterrupted(reporter.signal);
  };
  const executable = Bun.isStandaloneExecutable ? process.execPath : Bun.main;
  await check("edata", () => ["ok", `${VERSION} (${executable})`]);
  await check("bun", () => ["ok", Bun.version]);
  await check("system", () => [
    "ok",
    `${process.platform} ${process.arch}, ${plural(navigator.hardwareConcurrency, "core")}`,
  ]);
  const git = Bun.which("git");
  await check("git", () => (git ? checkProgram([git]) : ["absent", 'Needed for "edata diff"']));
  await check("watching", checkWatching);
  await check("jupyter", checkJupyter);
  await check("slurm", checkSlurm);
  let opened: Project | undefined;
  await check("project", () => {
    const root = nearestRoot();
    if (root === undefined) return ["absent", 'There is no catalog/ here or above. "edata init" makes one'];
    opened = projectAt(root);
    return ["ok", root];
  });
  const project = opened;
  if (!project) return results;
  await check("config", () => checkConfig(project));
  await check("catalog", () => checkCatalog(project));
  for (const name of ["raw", "interim", "cache", "processed"] as const)
    await check(name, () => checkFolder(project.paths[name], name !== "raw"));
  await check("remote", () => checkRemote(new Workspace(project, reporter, options)));
  await check("editor", () => checkEditor(project));
  return results;
}

async function checkWatching(): Promise<StateAndDetail> {
  const { way, why } = allowedWatching();
  const got = way === "none" ? undefined : await tryWatching(way);
  if (got) return ["ok", got === "seccomp" ? "by seccomp notification" : "by ptrace, which is slower for each file"];
  const state = way === "none" ? "absent" : "warning";
  return [
    state,
    `Steps are not watched, because ${why ?? NO_WAY_TO_WATCH}. All that their commands and scripts name counts`,
  ];
}

function checkJupyter(): StateAndDetail | Promise<StateAndDetail> {
  const nbconvert = findNbconvert();
  if (nbconvert) return checkProgram(nbconvert);
  if (process.env.EDATA_JUPYTER) return ["warning", `EDATA_JUPYTER, "${process.env.EDATA_JUPYTER}", is not a program`];
  return ["absent", 'Needed for Python notebooks: "pip install nbconvert ipykernel"'];
}

/** sbatch is not run, because even "--version" goes looking for a cluster. */
function checkSlurm(): StateAndDetail {
  const sbatch = Bun.which("sbatch");
  return sbatch ? ["ok", sbatch] : ["absent", 'Needed for "edata build --slurm"'];
}

async function checkProgram(command: string[]): Promise<StateAndDetail> {
  const child = Bun.spawn([...command, "--version"], { stderr: "ignore", timeout: PROGRAM_TIMEOUT_MS });
  const [output, code] = await Promise.all([child.stdout.text(), child.exited]);
  const version = VERSION_NUMBER.exec(output)?.[0];
  const shown = command.join(" ");
  return code === 0 && version ? ["ok", `${version} (${shown})`] : ["warning", `"${shown} --version" fails`];
}

function checkConfig({ config, algorithm, paths }: Project): StateAndDetail {
  const files = ["config.json", "config.local.json"].filter((file) => statIfExists(join(paths.catalog, file)));
  return ["ok", `format ${config.format ?? CATALOG_FORMAT}, hash ${algorithm} (${files.join(", ") || "defaults"})`];
}

function checkCatalog(project: Project): StateAndDetail {
  const steps = project.steps.all();
  readGraph(project, steps);
  const counts = [
    plural(steps.size, "step"),
    plural(project.datasources.all().size, "datasource"),
    plural(project.pins.all().size, "pin"),
  ];
  return ["ok", counts.join(", ")];
}

function checkFolder(path: string, mustBeWritable: boolean): StateAndDetail {
  const nearest = nearestExisting(path);
  if (!statIfExists(nearest)?.isDirectory()) {
    // A file is in the way. This is the error that making the folder would give.
    const fileInTheWay = Object.assign(new Error(), { code: "EEXIST" });
    throw fileError("write", nearest, fileInTheWay);
  }
  try {
    accessSync(nearest, constants.W_OK);
  } catch {
    return [mustBeWritable ? "warning" : "ok", `${path} (read-only)`];
  }
  return ["ok", nearest === path ? path : `${path} (not made yet)`];
}

async function checkRemote(opened: Workspace): Promise<StateAndDetail> {
  await using workspace = opened;
  const address = remoteOf(workspace.project);
  if (!address) return ["absent", "No shared cache is set up"];
  const { label } = openRemote(address, workspace.project);
  const shared = await workspace.shared();
  if (!shared) return ["warning", `${label} (not tried: offline)`];
  await shared.connect();
  return ["ok", process.env.EDATA_REMOTE ? `${label} (from EDATA_REMOTE)` : label];
}

function checkEditor({ root }: Project): StateAndDetail {
  const version = editorVersion(root);
  if (version === undefined) return ["absent", '"edata init" writes what it needs'];
  if (version !== VERSION)
    return ["warning", `Its files are those of edata ${version}. Delete ${EDITOR_FOLDER}, and run "edata init"`];
  if (hasTypeScript(root) && !statIfExists(join(root, TYPES_FOLDER)))
    return ["absent", '"edata init" writes the types for TypeScript'];
  return ["ok", `Its files are in ${EDITOR_FOLDER}`];
}

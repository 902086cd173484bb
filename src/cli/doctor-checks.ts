import { accessSync, constants } from "node:fs";
import { dirname, join } from "node:path";
import { statIfExists } from "../base/disk/files.ts";
import { fileError, toEasydataError } from "../base/disk/system-errors.ts";
import { type EasydataError, throwIfInterrupted } from "../base/errors.ts";
import { VERSION } from "../base/version.ts";
import { plural } from "../base/words.ts";
import { type Project, projectAt } from "../catalog/project.ts";
import { CATALOG_FORMAT } from "../catalog/schemas/config.ts";
import { Workspace, type WorkspaceOptions } from "../engine/workspace.ts";
import { readGraph } from "../graph/read.ts";
import { findNbconvert } from "../steps/kinds/notebook/find-jupyter.ts";
import { remoteOf } from "../store/remote/address.ts";
import { openRemote } from "../store/remote/open.ts";
import { EDITOR_FOLDER, editorVersion } from "./init/editor.ts";
import { nearestRoot } from "./options/nearest-root.ts";
import type { Reporter } from "./report/reporter.ts";

export interface Finding {
  name: string;
  state: "ok" | "absent" | "warning" | "failed";
  detail: string;
  error?: EasydataError;
}

type Verdict = [state: Finding["state"], detail: string];

const PROGRAM_TIMEOUT_MS = 30_000;

/** Looks at this machine, and at the project if there is one. One fault does not hide the next. */
export async function examine(reporter: Reporter, options: WorkspaceOptions): Promise<Finding[]> {
  const findings: Finding[] = [];
  const check = async (name: string, look: () => Verdict | Promise<Verdict>): Promise<void> => {
    try {
      const [state, detail] = await look();
      findings.push({ name, state, detail });
    } catch (thrown) {
      const error = toEasydataError(thrown);
      findings.push({ name, state: "failed", detail: error.message, error });
    }
    throwIfInterrupted(reporter.signal);
  };
  const place = Bun.isStandaloneExecutable ? process.execPath : Bun.main;
  await check("edata", () => ["ok", `${VERSION} (${place})`]);
  await check("bun", () => ["ok", Bun.version]);
  await check("system", () => [
    "ok",
    `${process.platform} ${process.arch}, ${plural(navigator.hardwareConcurrency, "core")}`,
  ]);
  const git = Bun.which("git");
  await check("git", () => (git ? program([git]) : ["absent", 'Needed for "edata diff"']));
  await check("jupyter", jupyter);
  let opened: Project | undefined;
  await check("project", () => {
    const root = nearestRoot();
    if (root === undefined) return ["absent", 'There is no catalog/ here or above. "edata init" makes one'];
    opened = projectAt(root);
    return ["ok", root];
  });
  const project = opened;
  if (!project) return findings;
  await check("config", () => config(project));
  await check("catalog", () => catalog(project));
  for (const name of ["raw", "interim", "cache", "processed"] as const)
    await check(name, () => folder(project.paths[name], name !== "raw"));
  await check("remote", () => remote(new Workspace(project, reporter, options)));
  await check("editor", () => editor(project));
  return findings;
}

function jupyter(): Verdict | Promise<Verdict> {
  const nbconvert = findNbconvert();
  if (nbconvert) return program(nbconvert);
  if (process.env.EDATA_JUPYTER) return ["warning", `EDATA_JUPYTER, "${process.env.EDATA_JUPYTER}", is not a program`];
  return ["absent", 'Needed for Python notebooks: "pip install nbconvert ipykernel"'];
}

async function program(command: string[]): Promise<Verdict> {
  const child = Bun.spawn([...command, "--version"], { stderr: "ignore", timeout: PROGRAM_TIMEOUT_MS });
  const [output, code] = await Promise.all([child.stdout.text(), child.exited]);
  const version = /\d[\w.]*/.exec(output)?.[0];
  const shown = command.join(" ");
  return code === 0 && version ? ["ok", `${version} (${shown})`] : ["warning", `"${shown} --version" fails`];
}

function config({ config, algorithm, paths }: Project): Verdict {
  const files = ["config.json", "config.local.json"].filter((file) => statIfExists(join(paths.catalog, file)));
  return ["ok", `format ${config.format ?? CATALOG_FORMAT}, hash ${algorithm} (${files.join(", ") || "defaults"})`];
}

function catalog(project: Project): Verdict {
  const steps = project.steps.all();
  readGraph(project, steps);
  const [sources, pins] = [project.datasources.all(), project.pins.all()];
  return ["ok", [plural(steps.size, "step"), plural(sources.size, "datasource"), plural(pins.size, "pin")].join(", ")];
}

function folder(path: string, mustBeWritable: boolean): Verdict {
  let nearest = path;
  while (!statIfExists(nearest) && dirname(nearest) !== nearest) nearest = dirname(nearest);
  if (!statIfExists(nearest)?.isDirectory())
    throw fileError("write", nearest, Object.assign(new Error(), { code: "EEXIST" }));
  try {
    accessSync(nearest, constants.W_OK);
  } catch {
    return [mustBeWritable ? "warning" : "ok", `${path} (read-only)`];
  }
  return ["ok", nearest === path ? path : `${path} (not made yet)`];
}

async function remote(opened: Workspace): Promise<Verdict> {
  await using workspace = opened;
  const address = remoteOf(workspace.project);
  if (!address) return ["absent", "No shared cache is set up"];
  const { label } = openRemote(address, workspace.project);
  const shared = await workspace.shared();
  if (!shared) return ["warning", `${label} (not tried: offline)`];
  await shared.connect();
  return ["ok", process.env.EDATA_REMOTE ? `${label} (from EDATA_REMOTE)` : label];
}

function editor({ root }: Project): Verdict {
  const version = editorVersion(root);
  if (version === undefined) return ["absent", '"edata init" writes the types and schemas'];
  if (version === VERSION) return ["ok", `Types and schemas are in ${EDITOR_FOLDER}`];
  return ["warning", `The types are those of edata ${version}. Delete ${EDITOR_FOLDER}, and run "edata init"`];
}

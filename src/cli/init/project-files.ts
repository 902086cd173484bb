import { VERSION } from "../../base/version.ts";
import { CATALOG_FORMAT } from "../../catalog/schemas/config.ts";
import { EDITOR_FOLDER, vscodeSettings } from "./editor.ts";
import { PYTHON_IGNORES, pythonExample } from "./python-example.ts";
import type { Shipped } from "./shipped.ts";
import { type CiSystem, workflowFile } from "./workflow.ts";

/** A line of .gitattributes that keeps git from converting any file. */
const NO_CONVERSION = /^\*\s+(-text|binary)\b/m;

export interface InitOptions {
  example?: boolean | undefined;
  /** The example is the one in Python. */
  python?: boolean | undefined;
  ci?: CiSystem | undefined;
}

export interface ProjectFile {
  path: string;
  text: string;
  /** Given the text of an existing file of that name, returns advice if that file does not do this one's job. */
  advise?(existing: string): string | undefined;
}

function unlessItHas(text: string, advice: string): ProjectFile["advise"] {
  return (existing) => (existing.includes(text) ? undefined : advice);
}

function ignoreAdvice(existing: string): string | undefined {
  const ignored = ["data/interim", "data/processed", "catalog/config.local.json"];
  const missingLines = ignored.filter((path) => !existing.includes(path)).map((path) => `  /${path}`);
  return missingLines.length > 0 ? `Add these lines to it:\n${missingLines.join("\n")}` : undefined;
}

function attributesAdvice(existing: string): string | undefined {
  if (NO_CONVERSION.test(existing)) return undefined;
  return 'Add the lines "* -text" and "/data/raw/** -text", or Git on Windows will change the files that steps read.';
}

/** The files of a new project that are its owner's to edit and commit. */
export function projectFiles(root: string, { templates, example }: Shipped, options: InitOptions): ProjectFile[] {
  const template = (name: string): string => (templates[name] ?? "").replaceAll("{{version}}", VERSION);
  const files: ProjectFile[] = [
    { path: "catalog/config.json", text: `{\n  "format": ${CATALOG_FORMAT}\n}\n` },
    { path: "Makefile", text: `${template("project/Makefile")}\n${template("help.mk")}` },
    {
      path: ".gitignore",
      text: template("project/gitignore") + (options.python ? PYTHON_IGNORES : ""),
      advise: ignoreAdvice,
    },
    {
      path: ".gitattributes",
      text: template("project/gitattributes"),
      advise: attributesAdvice,
    },
    {
      path: "tsconfig.json",
      text: template("project/tsconfig.jsonc"),
      advise: unlessItHas(
        EDITOR_FOLDER,
        `Unless edata is in node_modules, add "${EDITOR_FOLDER}/types" to "typeRoots".`,
      ),
    },
    {
      path: ".vscode/settings.json",
      text: vscodeSettings(),
      advise: unlessItHas(EDITOR_FOLDER, `To check catalog files, list ${EDITOR_FOLDER}/schemas under "json.schemas".`),
    },
  ];
  if (options.ci) {
    const advise = unlessItHas("edata", `Run "edata init --ci ${options.ci}" in an empty folder, and copy its job.`);
    files.push({ ...workflowFile(root, options.ci, template(`project/${options.ci}.yml`)), advise });
  }
  const chosenExample = options.python ? pythonExample(templates) : example;
  for (const [path, text] of Object.entries(options.example ? chosenExample : {})) {
    if (files.some((file) => file.path === path)) continue;
    const command = `edata init --example${options.python ? " --python" : ""} NEW_FOLDER`;
    const advice = `The example may not build with it. To see it whole, run "${command}".`;
    files.push({ path, text, advise: (existing) => (existing === text ? undefined : advice) });
  }
  return files;
}

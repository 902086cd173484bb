import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { portablePath } from "../../base/disk/files.ts";

/** Where each system looks for its workflow, from the top of the repository. */
export const WORKFLOWS = { github: ".github/workflows/edata.yml", gitlab: ".gitlab-ci.yml" };

export type CiSystem = keyof typeof WORKFLOWS;

/** A path in a template, which the template gives from the project's root. */
const PROJECT_PATH = /"\{\{path:([^}]*)\}\}"/g;
const PLAIN_WORD = /^[\w.][\w./-]*$/;

/** The top of the git repository that a folder lies in, or the folder itself if there is none. */
function repositoryTop(root: string): string {
  for (let folder = root; folder !== dirname(folder); folder = dirname(folder)) {
    if (existsSync(join(folder, ".git"))) return folder;
  }
  return root;
}

function yamlText(text: string): string {
  const needsQuotes = !PLAIN_WORD.test(text) || Bun.YAML.parse(text) !== text;
  return needsQuotes ? JSON.stringify(text) : text;
}

/** The workflow of the project at `root`, with its path from there. It lies above a project that is in a subfolder. */
export function workflowFile(root: string, system: CiSystem, template: string): { path: string; text: string } {
  const top = repositoryTop(root);
  const fromTop = (path: string): string => portablePath(top, join(root, path)) || ".";
  return {
    path: portablePath(root, join(top, WORKFLOWS[system])),
    text: template.replace(PROJECT_PATH, (_, path: string) => yamlText(fromTop(path))),
  };
}

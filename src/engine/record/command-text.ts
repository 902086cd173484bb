// What people type, as the text of a step. That text goes into git and runs in any clone, so it starts at the project's
// root, has no absolute path of the project, and holds no secret.

import { portablePath, realPath } from "../../base/disk/files.ts";
import { failure } from "../../base/errors.ts";
import { singleQuoted } from "../../base/words.ts";
import { isSecretVariable } from "../../observe/never-counted.ts";

const NEEDS_NO_QUOTES = /^[\p{L}\p{N}_./:=@%+,-]+$/u;
/** A shorter value, such as "true", may well be in a command by chance. */
const SHORTEST_SECRET = 8;
/** What gives a secret away, by the words for it. A value that starts with "$" or a backtick is not the secret itself. */
const SECRET_FORMS = {
  "a password in a URL": /:\/\/[^\s/:@]*:(?![$`"'])[^\s/@]+@/,
  "a token in a URL": /[?&](?:\w*token|\w*secret|api_?key|key|sig|[\w-]*signature|password)=(?![$`"'])[^\s&]{8}/i,
  "a header with credentials": /\b(?:authorization: *(?:\w+ +)?|[\w-]*(?:api-key|token): *)[\w+/=.-]{8}/i,
  "a password": /(?:--[\w-]*password[= ]|\b\w*(?:password|passwd|_pwd)=)["']?(?![$`"'-])[^\s/]+(?:\s|$)/i,
  "a token":
    /(?:--(?:[\w-]+-)?(?:token|secret|api-?key)[= ]|\b(?:\w+_)?(?:token|secret|api_?key|access_key)=)["']?(?=[\w+=-]*\d)[\w+=-]{8,}(?![\w./])/i,
  "an access key": /\b(?:AKIA[A-Z\d]{16}|gh[pousr]_\w{30}|github_pat_\w{30}|hf_[A-Za-z]{30}|sk-[\w-]{32}|xox[abp]-\d)/,
};

/** A word that a shell reads as it is. */
export function quoted(word: string): string {
  return NEEDS_NO_QUOTES.test(word) ? word : singleQuoted(word);
}

/** The text with each absolute path of the project as one from `folder`. The user's shell may know the root by a link. */
export function withRelativePaths(text: string, { root, folder }: { root: string; folder: string }): string {
  const [up, down] = [portablePath(folder, root), portablePath(root, folder)];
  const { PWD = "" } = process.env;
  const byLink = PWD && realPath(PWD) === folder && PWD.endsWith(down) ? PWD.slice(0, PWD.length - down.length) : root;
  const roots = [root, byLink.replace(/\/$/, "")].filter((each) => each.length > 1).map(RegExp.escape);
  const inProject = `(?<=^|[\\s"'=<>(,;:]|\\s-\\w)(?:${roots.join("|")})`;
  const path = new RegExp(
    `${inProject}(/${RegExp.escape(down)}(?=/))?(?:/(?=[^\\s"';|&)])|/?(?=$|[\\s"';:,|&)]))`,
    "g",
  );
  if (roots.length === 0) return text;
  return text.replace(path, (whole: string, isBelow: string | undefined, at: number) => {
    const start = isBelow || up === "" ? "" : `${up}/`;
    if (!whole.endsWith("/") || !/[^\s"';|&)]/.test(text[at + whole.length] ?? " ")) return up || ".";
    // A bare name at the start of a command would be looked for on the PATH.
    return start || (/(?:^|[;&|(\n])\s*["']?$/.test(text.slice(0, at)) ? "./" : "");
  });
}

/** Lines that were meant for `folder`, as they run from the root. */
export function fromRoot(lines: readonly string[], { root, folder }: { root: string; folder: string }): string[] {
  const relative = lines.map((line) => withRelativePaths(line, { root, folder }));
  const down = portablePath(root, folder);
  return down === "" ? relative : [`cd ${quoted(down.startsWith("-") ? `./${down}` : down)}`, ...relative];
}

/** The message never repeats the secret. */
export function refuseSecrets(text: string): void {
  const isInText = ([name, value = ""]: [string, string | undefined]): boolean =>
    isSecretVariable(name) && value.length >= SHORTEST_SECRET && !value.startsWith("/") && text.includes(value);
  const [variable] = Object.entries(process.env).find(isInText) ?? [];
  const [form] = Object.entries(SECRET_FORMS).find(([, pattern]) => pattern.test(text)) ?? [];
  if (variable === undefined && form === undefined) return;
  const what = variable === undefined ? form : `the value of $${variable}`;
  throw failure("BAD_USAGE", `The command has ${what}, and a step's command goes into git. Nothing was run`, {
    hint: `Keep it in a variable, and put the line in single quotes: edata record '… "$${variable ?? "API_TOKEN"}" …'`,
  });
}

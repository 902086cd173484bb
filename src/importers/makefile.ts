// Asks make itself what a Makefile would run from scratch, so that variables, functions, pattern rules and includes mean
// what they mean to make. It gets a shell that only takes note of each line, with its target, folder and environment.
// As under `make -n`, two things do run: `$(shell …)`, and a line that starts another make.

import { closeSync, mkdtempSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { discard } from "../base/disk/atomic.ts";
import { portablePath, readTextIfExists, realPath } from "../base/disk/files.ts";
import { failure } from "../base/errors.ts";
import { fromRoot, quoted, withRelativePaths } from "../engine/record/command-text.ts";
import { isSecretVariable } from "../observe/never-counted.ts";

/** make where a shell expects a program. Both grep and JavaScript read this. */
const STARTS_MAKE = "((^|[;&|(]|(^| )(do|then|else) )[ \t]*)([^ ;&|(]*/)?g?make( |;|$)";
/** Its arguments are the target, the shell's flags and the line. Only `$(shell …)` has a pipe as its output. */
const NOTING_SHELL = `target=$1; shift
for line; do :; done
if [ -p /dev/stdout ]; then exec "$MAKE_REAL_SHELL" "$@"; fi
if printf '%s\\n' "$line" | grep -Eq '${STARTS_MAKE}'; then "$MAKE_REAL_SHELL" "$@"; fi
{ printf '%s\\0' "\${target#=}" "$(pwd -P)" $# "$@"; env -0; printf '\\0'; } >>"$MAKE_NOTES"
`;
const OF_MAKE_OR_SHELL = /^(?:MAKE\w*|MFLAGS|GNUMAKEFLAGS|SHELL|SHLVL|PWD|OLDPWD|_)$|\W/;
/** What another shell than make's, or strict mode, could read in another way. */
const NOT_PLAIN = /[;|$`\\{\n]|&(?!&)/;
/** What only the last line may have, because make gives each line a shell of its own and stops if that fails. */
const OUTLASTS_LINE = /&&|^(?:cd|export|set|umask|ulimit|exit|exec|source|\.|!)\s|^\w+=\S*$/;
const IN_FUNCTION_OF_FILES = /\$[({](shell|wildcard)\s/;

export interface Rule {
  /** From the project's root. A phony target is no file. */
  targets: string[];
  /** Its recipe as make would print it. */
  recipe: string[];
  /** The same for a step's `shell`. */
  lines: string[];
  /** Secrets that the Makefile exports. They are kept out of `lines`. */
  secrets: Record<string, string>;
  /** The function, if any, whose answer of today is now fixed in its lines. */
  fixed: string | undefined;
}

interface NotedLine {
  target: string;
  folder: string;
  flags: string[];
  text: string;
  variables: [string, string][];
}

/** The rules that `make TARGET…` would run in a folder if nothing were built, in make's order. */
export function rulesOf(goals: readonly string[], { root, folder }: { root: string; folder: string }): Rule[] {
  // macOS has an old make as "make", and BSD another.
  const make = Bun.which("gmake") ?? Bun.which("make");
  if (!make) throw failure("NOT_FOUND", "--make needs GNU make, which is not on the PATH", { hint: "Install it." });
  const database = Bun.spawnSync([make, "--print-data-base", "--dry-run", ...goals], {
    cwd: folder,
    env: { ...process.env, LANGUAGE: "C" },
  }).stdout.toString();
  const shell = [...database.matchAll(/^SHELL :{0,2}= (.+)/gm)].at(-1)?.[1]?.trim() ?? "/bin/sh";
  const rules = new Map<string, Rule>();
  const byTarget = Map.groupBy(notedLines(make, { goals, folder, shell }), (line) => resolve(line.folder, line.target));
  for (const [path, noted] of byTarget) {
    const rule = ruleOf(noted, { root, shell, written: recipeIn(database, noted[0]?.target ?? "") });
    // Where one recipe makes several targets, make runs it for each only because it was told to make everything.
    if (rule.lines.length > 0)
      rules.getOrInsert(JSON.stringify(rule.lines), rule).targets.push(portablePath(root, path));
  }
  return [...rules.values()];
}

function notedLines(
  make: string,
  { goals, folder, shell }: { goals: readonly string[]; folder: string; shell: string },
): NotedLine[] {
  using cleanUp = new DisposableStack();
  const scratch = cleanUp.adopt(mkdtempSync(join(tmpdir(), "edata-make-")), discard);
  const [script, notes, log] = [join(scratch, "shell"), join(scratch, "notes"), join(scratch, "log")];
  writeFileSync(script, NOTING_SHELL);
  const output = cleanUp.adopt(openSync(log, "w"), closeSync);
  const { success } = Bun.spawnSync(
    [make, "--always-make", "--silent", "--jobs=1", `SHELL=/bin/sh ${script} =$@`, ...goals],
    {
      cwd: folder,
      env: { ...process.env, MAKE_REAL_SHELL: shell.split(" ").at(-1), MAKE_NOTES: notes },
      stdio: ["ignore", output, output],
    },
  );
  if (!success) {
    const said = readFileSync(log, "utf8").trim().split("\n").slice(-5).join("\n  ");
    throw failure("BAD_USAGE", `make cannot tell what it would run:\n  ${said}`, {
      hint: 'Check "make -n" in this folder.',
    });
  }
  const fields = (readTextIfExists(notes) ?? "").split("\0").values();
  const lines: NotedLine[] = [];
  const next = (): string => fields.next().value ?? "";
  for (let target = next(); target !== ""; target = next()) {
    const [folder, flags] = [realPath(next()), Array.from({ length: Number(next()) }, next)];
    const variables: [string, string][] = [];
    for (let pair = next(); pair !== ""; pair = next()) {
      const [name, value] = [pair.slice(0, pair.indexOf("=")), pair.slice(pair.indexOf("=") + 1)];
      if (process.env[name] !== value && !OF_MAKE_OR_SHELL.test(name)) variables.push([name, value]);
    }
    lines.push({ target, folder, text: flags.pop() ?? "", flags, variables: variables.sort() });
  }
  return lines;
}

/** A target's recipe as the Makefile has it. Only there can the "-" before a line be seen. */
function recipeIn(database: string, target: string): string[] {
  const entry = new RegExp(`^${RegExp.escape(target)}::?(?: .*)?\\n(?:#.*\\n)+((?:\\t(?:.*\\\\\\n)*.*\\n)+)`, "m");
  return (entry.exec(database)?.[1] ?? "").split(/(?<!\\)\n/).flatMap((line) => line.trim() || []);
}

function ruleOf(
  noted: readonly NotedLine[],
  { root, shell, written }: { root: string; shell: string; written: string[] },
): Rule {
  const [{ folder = root, variables = [] } = {}] = noted;
  const mayFail = (text: string, i: number): boolean => {
    const starts = (line: string): boolean => text.startsWith(line.replace(/^[-@+\s]+|\$.*/gs, "") || "\0");
    return /^[@+\s]*-/.test((written.length === noted.length ? written[i] : written.find(starts)) ?? "");
  };
  // Another make's rules are steps of their own.
  const onlyMakes = /^(?:cd \S+ *(?:&&|;) *)?(?:\S*\/)?g?make(?: [^;&|]*)?$|^#/;
  const own = [...noted.entries()].filter(([, { text }]) => !onlyMakes.test(text.trim()));
  const lines = own.map(([i, { text: given, flags }], position) => {
    const text = withRelativePaths(given.trim(), { root, folder }).replace(new RegExp(STARTS_MAKE, "gm"), "$1true$6");
    const isPlain = !NOT_PLAIN.test(text) && (position === own.length - 1 || !OUTLASTS_LINE.test(text));
    const line = isPlain
      ? text
      : [...shell.replace(/^\/(?:usr\/)?bin\/(?:env )?/, "").split(" "), ...flags, text].map(quoted).join(" ");
    return mayFail(given, i) ? `${line} || true` : line;
  });
  const exports = variables.flatMap(([name, value]) =>
    isSecretVariable(name) ? [] : `export ${name}=${exported(name, value, root)}`,
  );
  return {
    targets: [],
    recipe: own.map(([, { text }]) => text.trim()),
    lines: lines.length > 0 ? [...exports, ...fromRoot(lines, { root, folder })] : [],
    secrets: Object.fromEntries(variables.filter(([name]) => isSecretVariable(name))),
    fixed: IN_FUNCTION_OF_FILES.exec(written.join("\n"))?.[1],
  };
}

/** A value without what only this machine has: the project's root, and the rest of a list such as the PATH. */
function exported(name: string, value: string, root: string): string {
  const before = process.env[name];
  const known = new Map([
    [root, '"$PWD"'],
    ...(before && name.endsWith("PATH") ? [[before, `"\${${name}-}"`] as const] : []),
  ]);
  const pieces = value.split(new RegExp(`(${[...known.keys()].toReversed().map(RegExp.escape).join("|")})`));
  return pieces.map((piece) => known.get(piece) ?? (piece && quoted(piece))).join("");
}

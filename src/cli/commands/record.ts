import { fstatSync, rmdirSync } from "node:fs";
import { constants, homedir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { isatty } from "node:tty";
import { Command, Option } from "clipanion";
import { discard } from "../../base/disk/atomic.ts";
import {
  isInside,
  namesIn,
  portablePath,
  realPath,
  repositoryTop,
  statIfExists,
  upwardsFrom,
} from "../../base/disk/files.ts";
import { EasydataError, failure, hasCode, interrupted } from "../../base/errors.ts";
import { plural, printable, quotedList } from "../../base/words.ts";
import { type Project, projectAt } from "../../catalog/project.ts";
import { fromRoot, quoted, refuseSecrets } from "../../engine/record/command-text.ts";
import { nameAfter } from "../../engine/record/outputs.ts";
import { type Recorded, type Recording, record } from "../../engine/record/record.ts";
import type { Rule } from "../../importers/makefile.ts";
import { EdataCommand, nearestRoot, type Outcome } from "../command.ts";
import { atMostOne, flags, usageError } from "../options/flags.ts";
import type { Result } from "../report/messages.ts";
import { recordedJson, recordedText } from "../report/recorded.ts";
import { leaveCtrlC, print, writeErr } from "../terminal.ts";

const STDIN = 0;
/** How the runner words the end of a program. */
const ENDING = /Its command (?:exited with code (\d+)|was killed by (SIG\w+))/;
const CTRL_C_CODE = 130;
const MAKEFILE_IS_NOT_FOLLOWED =
  "Record the Makefile again when you edit it, or add a file that its $(wildcard …) finds.";

export default class RecordCommand extends EdataCommand {
  static override paths = [["record"]];
  static override usage = Command.Usage({
    details: `Runs a command once, in the foreground, and makes it a step. The files that it leaves are its outputs, but
      for logs and caches, and other steps' files that it reads are its inputs. A command with the same outputs as a step
      replaces that step. It works in any folder, with no "init".

      Give a program and its arguments after "--", or a line for bash in quotes.`,
    examples: [
      ["A script", "$0 record -- Rscript clean.R"],
      ["A pipe", "$0 record 'sort data/clean.csv | uniq -c > counts.txt'"],
      ["A step for each rule of the Makefile", "$0 record --make"],
    ],
  });

  words = Option.Rest({ name: "WORD" });
  name = Option.String("--name", {
    description: "NAME: the step's name (default: its script's, or its first output's)",
  });
  outputs = Option.Array("--out", [], {
    description: "PATH: an output, where edata would choose others. The command starts without it",
  });
  make = Option.Boolean("--make", false, { description: "Run the Makefile from scratch; the words are its targets" });
  yes = Option.Boolean("--yes", false, { description: "With --make: do not ask first" });
  json = flags.json();

  async run(): Promise<Outcome> {
    atMostOne({ "--make": this.make, "--name": this.name });
    atMostOne({ "--make": this.make, "--out": this.outputs.length > 0 });
    if (!this.make && this.words.join("").trim() === "")
      throw usageError('"edata record" needs a command', "For example: edata record -- python train.py");
    const folder = realPath(process.cwd());
    const project = projectAt(nearestRoot() ?? repositoryAround(folder) ?? folder);
    using _unlessUsed = traceless(project);
    return await (this.make ? this.#recordRules(project, folder) : this.#recordCommand(project, folder));
  }

  async #recordCommand(project: Project, folder: string): Promise<Result> {
    const { root } = project;
    const [first = "", ...args] = this.words;
    const isLine = args.length === 0 && !statIfExists(first.slice(0, 255))?.isFile();
    const lines = fromRoot([isLine ? first : this.words.map(quoted).join(" ")], { root, folder });
    const named = this.outputs.map((path) =>
      portablePath(root, join(realPath(dirname(resolve(path))), portablePath(dirname(path), path))),
    );
    const input = fstatSync(STDIN);
    if (input.isFile() && input.size > 0) {
      throw usageError(
        "A step has no standard input, and this command was given a file",
        "Put the whole line in quotes, with its <.",
      );
    }
    if (input.isFIFO()) writeErr("The command gets no standard input, as in a build.\n");
    try {
      const recorded = await this.#record(project, { lines, name: this.name, named });
      if (!("step" in recorded)) throw leftNoFile(recorded.leftOut);
      return { json: () => ({ steps: [recordedJson(recorded)] }), text: () => recordedText(project, recorded) };
    } catch (error) {
      return failed(error, "The command");
    }
  }

  #record(project: Project, recording: Recording): ReturnType<typeof record> {
    const { reporter } = this.invocation;
    const handOver = (): Disposable => {
      reporter.close();
      return leaveCtrlC();
    };
    const terminal = { handOver, keepsStdoutClear: this.json };
    return record(project, reporter, { ...recording, terminal }).finally(() => reporter.close());
  }

  async #recordRules(project: Project, folder: string): Promise<Result> {
    const { rulesOf } = await import("../../importers/makefile.ts");
    const { root, paths } = project;
    const { reporter } = this.invocation;
    const all = rulesOf(this.words, { root, folder });
    const isRaw = (target: string): boolean => isInside(paths.raw, resolve(root, target));
    const sizeOf = (target: string): number | undefined => statIfExists(resolve(root, target))?.size;
    const absent = all
      .flatMap(({ targets }) => targets)
      .filter((target) => isRaw(target) && sizeOf(target) === undefined);
    if (absent.length > 0) {
      const hint = `Run "make ${absent.map(quoted).join(" ")}" first.`;
      throw usageError(`No step may make raw data, and ${quotedList(absent)} is not here`, hint);
    }
    const leftOut = all.flatMap(({ targets, recipe }) => {
      if (targets.some(isRaw)) return { targets, why: "it makes raw data" };
      // Such a rule tells make that one source uses another. From scratch, it would leave an empty file in its place.
      const onlyTouches = recipe.every((line) => line.startsWith("touch ")) && targets.some(sizeOf);
      return onlyTouches ? { targets, why: "it only touches a file" } : [];
    });
    const rules = all.filter((rule) => !leftOut.some(({ targets }) => targets === rule.targets));
    for (const { lines } of rules) refuseSecrets(lines.join("\n"));
    await this.#confirm(rules);

    const steps: Recorded[] = [];
    const result = (): Result => ({
      json: () => ({ steps: steps.map(recordedJson), left_out: leftOut }),
      text: () =>
        [
          ...leftOut.map(({ targets, why }) => `left out ${printable(targets.join(", "))}: ${why}`),
          `Recorded ${plural(steps.length, "step")} from ${plural(all.length, "rule")}.`,
          ...(steps.length > 0 ? [MAKEFILE_IS_NOT_FOLLOWED] : []),
        ].join("\n"),
    });
    const everyTarget = rules.flatMap(({ targets }) => targets);
    for (const { targets, lines, secrets, fixed } of rules) {
      Object.assign(process.env, secrets);
      const own = targets.filter(
        (target) => !target.startsWith("../") && statIfExists(resolve(root, target))?.isFile(),
      );
      const fallbackName = nameAfter(targets[0] ?? "", project.steps.names());
      try {
        const recorded = await this.#record(project, {
          lines,
          rule: { name: fallbackName, own, targets, everyTarget },
        });
        if (!("step" in recorded)) {
          leftOut.push({ targets, why: "it leaves no file" });
          continue;
        }
        steps.push(recorded);
        if (!this.json) print(recordedText(project, recorded));
        const location = { file: project.steps.fileOf(recorded.step.name) };
        const message = `The recipe of ${targets[0]} has $(${fixed} …), and the step has today's answer in its place`;
        if (fixed)
          reporter.emit({
            type: "warning",
            message,
            location,
            hint: "Write it for the shell, so that it runs each time.",
          });
      } catch (error) {
        return { ...result(), ...failed(error, `The recipe of ${targets[0]}`) };
      }
    }
    const secrets = [...new Set(rules.flatMap((rule) => Object.keys(rule.secrets)))];
    const message = `The Makefile exports ${quotedList(secrets)}, which the steps do not, since they go into git`;
    if (secrets.length > 0) reporter.emit({ type: "warning", message, hint: 'Export them before "edata build".' });
    return result();
  }

  async #confirm(rules: readonly Rule[]): Promise<void> {
    if (rules.length === 0) throw usageError("make would run nothing", "Name the targets that make your files.");
    const listed = rules.map(
      ({ targets, recipe }) => `${targets.join(" ")}:\n${recipe.map((line) => `    ${line}\n`).join("")}`,
    );
    writeErr(printable(listed.join(""), { keepLines: true }));
    if (this.yes) return;
    if (!isatty(STDIN) || this.json)
      throw usageError(`This would run ${plural(rules.length, "rule")} from scratch`, "Add --yes to go on.");
    writeErr(`Run ${plural(rules.length, "rule")} from scratch? [y/N] `);
    const { value: answer = "" } = await console[Symbol.asyncIterator]().next();
    if (!/^y(?:es)?$/i.test(answer.trim())) throw Object.assign(interrupted(), { hint: "Nothing was run." });
  }
}

/** With no catalog, a project is its git repository. One of a home folder is for somebody's settings. */
function repositoryAround(folder: string): string | undefined {
  const top = repositoryTop(folder);
  return top === undefined || isInside(top, realPath(homedir())) ? undefined : top;
}

/** Leaves a folder that was no project as it was, unless a step has been recorded by the end. */
function traceless({ root, paths }: Project): Disposable {
  const own = [paths.scratch, paths.index, paths.locks, paths.logs].filter((path) => !statIfExists(path));
  const above = upwardsFrom(paths.interim).filter((path) => isInside(root, path) && !statIfExists(path));
  return {
    [Symbol.dispose]() {
      if (statIfExists(paths.catalog)) return;
      for (const path of own) discard(path);
      for (const path of above) if (statIfExists(path) && namesIn(path).length === 0) rmdirSync(path);
    },
  };
}

function leftNoFile(leftOut: readonly string[]): EasydataError {
  const [first] = leftOut;
  if (first !== undefined) {
    const message = `The command left only ${quotedList(leftOut)}, which edata takes for no result, so nothing was recorded`;
    return failure("STEP_FAILED", message, { hint: `If it is one, add --out ${quoted(first)}.` });
  }
  return failure("STEP_FAILED", "The command left no file in the project, so nothing was recorded", {
    hint: `To keep what it prints, put the line in quotes: edata record 'COMMAND > FILE'. If it found its output there already, add --out FILE.`,
  });
}

/** A command that fails has said why, and keeps its exit code. */
function failed(error: unknown, subject: string): Result {
  if (!(error instanceof EasydataError)) throw error;
  const [, code, signal] = (hasCode(error, "STEP_FAILED") && ENDING.exec(error.message)) || [];
  if (code === undefined && signal === undefined) return { errors: [error] };
  const exitCode = signal ? 128 + constants.signals[signal as keyof typeof constants.signals] : Number(code);
  const how =
    exitCode === CTRL_C_CODE ? "was interrupted" : signal ? `was killed by ${signal}` : `exited with code ${code}`;
  return { errors: [failure("STEP_FAILED", `${subject} ${how}, and was not recorded`)], exitCode };
}

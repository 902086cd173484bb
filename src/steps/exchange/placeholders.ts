// The placeholders of a command, such as `{input}` and `{cpus}`: which braces are ours, which are a slip of the pen,
// and which belong to the program, as those of awk and jq do. Doubled braces stand for the text of either of the first two.

import { didYouMean } from "../../base/words.ts";
import type { Problem } from "../../catalog/schema.ts";
import { scriptPositions } from "../../observe/command-words.ts";

const KINDS = ["input", "target", "output"] as const;
const PLACEHOLDER = /^\{(input|inputs|target|output|(?:cpus|checkpoint)(?=\}))(?::(.+))?\}$/;
/** Doubled braces; a name that has braces of its own, as in `{inputs:fit-{site}}`; or any other text in braces. */
const BRACES = /\{(\{[^{}]+\})\}|\{(?:inputs?|target|output):(?:[^{}\s]|\{[\w.]+\})+\}|\{[^{}]+\}/g;
/** One word, perhaps with a name after it. What is in the braces of awk, jq and the like is seldom that simple. */
const LIKE_PLACEHOLDER = /^\{( *)([a-z_]\w+)(?:[:.=]([\w.-]+)|\[\w+\])?( *)\}$/i;
/** A word that is one path with braces in it, perhaps after a flag, as in `--out={output}/table.csv` or `-@{cpus}`. */
const PATH_WITH_BRACES = /^(?:[\w./-]*[=@])?[\w./-]*\{+[^{}]+\}+[\w./-]*$/;
const DOUBLE_BRACES = /^\{(\{.*\})\}$/;
/** What Snakemake calls them, and what to write here. `NAME` stands for what follows the dot. */
const OF_SNAKEMAKE = new Map([
  ["threads", "{cpus}"],
  ["cores", "{cpus}"],
  ["cpu", "{cpus}"],
  ["checkpoints", "{checkpoint}"],
  ["wildcards", "{NAME}"],
  ["params", "{NAME}"],
]);

export interface Placeholder {
  kind: (typeof KINDS)[number] | "inputs" | "cpus" | "checkpoint";
  name: string | undefined;
}

/** Some braces in an argument. */
interface Found {
  /** Without the second pair, if they are doubled. */
  braces: string;
  isDoubled: boolean;
  /** As in `${name}`, which is the shell's. */
  followsDollar: boolean;
  /** The argument, or in a shell command the word that they stand in. */
  word: string;
  index: number;
}

function replaceBraces(arg: string, isScript: boolean, replace: (found: Found) => string | undefined): string {
  return arg.replace(BRACES, (whole: string, inner: string | undefined, index: number) => {
    const [before, after] = [arg.slice(0, index), arg.slice(index + whole.length)];
    const word = isScript ? `${before.split(/[\s<>|;&()]/).at(-1)}${whole}${after.split(/[\s<>|;&()]/)[0]}` : arg;
    const found = { braces: inner ?? whole, isDoubled: inner !== undefined, followsDollar: before.endsWith("$") };
    return replace({ ...found, word, index }) ?? whole;
  });
}

export function placeholderIn(braces: string): Placeholder | undefined {
  const [, kind, name] = PLACEHOLDER.exec(braces) ?? [];
  return kind === undefined ? undefined : { kind: kind as Placeholder["kind"], name };
}

function needsDoubling(found: Found, params: readonly string[]): boolean {
  return placeholderIn(found.braces) !== undefined || meantBy(found, params) !== undefined;
}

/** An argument with what `fill` gives for each placeholder, which is also told the text before it. */
export function fillPlaceholders(
  arg: string,
  { isScript, params }: { isScript: boolean; params: readonly string[] },
  fill: (placeholder: Placeholder, before: string) => string,
): string {
  return replaceBraces(arg, isScript, (found) => {
    if (found.isDoubled) return needsDoubling(found, params) ? found.braces : undefined;
    const placeholder = found.followsDollar ? undefined : placeholderIn(found.braces);
    return placeholder && fill(placeholder, arg.slice(0, found.index));
  });
}

/** A shell command as a step with no params has to spell it, so that the shell gets that very text. */
export function withBracesAsText(script: string): string {
  return replaceBraces(script, true, (found) => {
    if ((found.followsDollar && !found.isDoubled) || !needsDoubling(found, [])) return undefined;
    return found.isDoubled ? `{{${found.braces}}}` : `{${found.braces}}`;
  });
}

export function hasPlaceholder(args: readonly string[], kinds: readonly Placeholder["kind"][]): boolean {
  const isOfKinds = (match: RegExpExecArray): boolean =>
    match.input[match.index - 1] !== "$" && kinds.some((kind) => kind === placeholderIn(match[0])?.kind);
  return args.some((arg) => arg.matchAll(BRACES).some(isOfKinds));
}

/** What a step has that a placeholder can name. */
export interface Nameable {
  params: readonly string[];
  /** The inputs that stand for several datasets, with the step's own params filled in. */
  gathered: readonly string[];
}

/** The first placeholder that is mistyped, which the program would take for a file's name. */
export function findNearMiss(args: readonly string[], nameable: Nameable): Problem | undefined {
  const scripts = scriptPositions(args);
  let problem: Problem | undefined;
  for (const [position, arg] of args.entries()) {
    const isScript = scripts.includes(position);
    replaceBraces(arg, isScript, (found) => {
      const slip = found.isDoubled || found.followsDollar ? undefined : slipIn(found, isScript, nameable);
      problem ??= slip && { path: ["args", position], ...slip };
      return undefined;
    });
  }
  return problem;
}

function slipIn(found: Found, isScript: boolean, { params, gathered }: Nameable): Omit<Problem, "path"> | undefined {
  const { braces, word } = found;
  const { kind, name = "" } = placeholderIn(braces) ?? {};
  if (kind === undefined) {
    const meant = meantBy(found, params);
    const hint = `${meant} For the text itself, write {${braces}}.`;
    return meant === undefined ? undefined : { message: `${braces} is not a placeholder`, hint };
  }
  if (name.includes("{") && !(kind === "inputs" && gathered.includes(name))) {
    const meant = gathered.includes(name) ? name : gathered[0];
    const hint = meant ? `For the members of a family, write {inputs:${meant}}.` : 'Declare the param under "params".';
    return { message: `${braces} does not name a dataset of this step`, hint };
  }
  if (kind !== "inputs" || name === "file" || isScript || word === braces) return undefined;
  return {
    message: `${braces} must be a whole argument`,
    hint: `Did you mean {input}? For the text itself, write {${braces}}.`,
  };
}

/** A hint, if some braces are close to a placeholder. Inside a longer text, which may be a program, they must be closer. */
function meantBy({ braces, word }: Found, params: readonly string[]): string | undefined {
  const [, spaceBefore, first, name, spaceAfter] = LIKE_PLACEHOLDER.exec(braces) ?? [];
  if (!first) return undefined;
  if ((spaceBefore || spaceAfter) && word.replace(DOUBLE_BRACES, "$1") !== braces) return undefined;

  const typed = first.toLowerCase();
  const isInPath = PATH_WITH_BRACES.test(word);
  const sharesPrefix = (known: string): boolean => typed.startsWith(known) || known.startsWith(typed);
  const kind = KINDS.find((each) => isTypoOf(typed, each) || (isInPath && sharesPrefix(each)));
  if (kind) return `Did you mean {${kind}${name ? `:${name}` : ""}}?`;
  if (!isInPath) return undefined;
  if (name && params.includes(first)) return `"${first}" has fields only where its values come from a dataset's rows.`;
  if (typed === "log") return "What a command prints is in its step's log.";
  const param = params.find((each) => isTypoOf(typed, each));
  const meant = param ? `{${param}${name ? `.${name}` : ""}}` : OF_SNAKEMAKE.get(typed)?.replace("NAME", name ?? "$&");
  return meant && `Did you mean ${meant}?`;
}

/** Stricter than `didYouMean` alone: the two words must also start alike or end alike. */
function isTypoOf(typed: string, known: string): boolean {
  const startsAlike = typed[0] === known[0]?.toLowerCase();
  const endsAlike = typed.endsWith(known.slice(2) || known);
  return (startsAlike || endsAlike) && Boolean(didYouMean(typed, [known]));
}

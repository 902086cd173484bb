import { failure } from "../../../base/errors.ts";
import { didYouMean } from "../../../base/suggest.ts";
import { quotedList } from "../../../base/words.ts";
import type { Problem } from "../../../catalog/schema.ts";
import { type ExchangedFiles, writeInputList } from "../../exchange/files.ts";

const KINDS = ["input", "target", "output"] as const;
const PLACEHOLDER = /^\{(input|target|output)(?::([^{}]+))?\}$/;
const INPUT_LIST = "{inputs:file}";
/** Text in double or single braces. Doubling is how to write a placeholder, or a near miss, as plain text. */
const BRACES = /\{(\{[^{}]+\})\}|\{[^{}]+\}/g;
/** One word, perhaps with a name after it. What is in the braces of awk, jq and the like is seldom that simple. */
const LIKE_PLACEHOLDER = /^\{( *)([a-z_]\w+)(?:[:.=]([\w.-]+)|\[\w+\])?( *)\}$/i;
/** An argument that is one path with braces in it, perhaps after a flag, as in `--out={output}/table.csv`. */
const PATH_WITH_BRACES = /^(?:[\w./-]*=)?[\w./-]*\{+[^{}]+\}+[\w./-]*$/;
const DOUBLE_BRACES = /^\{(\{.*\})\}$/;

export interface PathFilling {
  /** The names of the step's params, which are filled in already. */
  params: readonly string[];
  /** What to put in an argument for a path. */
  spellPath(path: string): string;
}

/** The arguments with a path for each placeholder. */
export function fillPaths(args: readonly string[], files: ExchangedFiles, filling: PathFilling): string[] {
  const { params, spellPath } = filling;
  const fill = (arg: string): string =>
    arg.replace(BRACES, (braces, escaped: string | undefined) => {
      if (escaped) {
        const neededEscaping = isPlaceholder(escaped) || meantBy(escaped, { arg, params }) !== undefined;
        return neededEscaping ? escaped : braces;
      }
      const path = pathForPlaceholder(braces, files);
      return path === undefined ? braces : spellPath(path);
    });
  return args.flatMap((arg) => (arg === "{inputs}" ? [...files.inputs.values()] : fill(arg)));
}

function isPlaceholder(braces: string): boolean {
  return braces === INPUT_LIST || PLACEHOLDER.test(braces);
}

/** Returns `undefined` if the braces are not a placeholder. */
function pathForPlaceholder(braces: string, files: ExchangedFiles): string | undefined {
  if (braces === INPUT_LIST) return writeInputList(files);
  const [, writtenKind, name] = PLACEHOLDER.exec(braces) ?? [];
  const kind = KINDS.find((each) => each === writtenKind);
  if (!kind) return undefined;
  const paths = files[`${kind}s`];
  const onlyName = paths.size === 1 ? [...paths.keys()][0] : undefined;
  return pathOf(paths, `${kind}s`, name ?? onlyName);
}

/** The first placeholder that is mistyped, which the program would take for a file's name. */
export function findNearMiss(args: readonly string[], params: readonly string[]): Problem | undefined {
  for (const [position, arg] of args.entries()) {
    if (arg === "{inputs}") continue;
    for (const match of arg.matchAll(BRACES)) {
      const [braces, escaped] = match;
      const isShellVariable = arg[match.index - 1] === "$";
      if (escaped || isShellVariable || isPlaceholder(braces)) continue;
      const meant = meantBy(braces, { arg, params });
      if (!meant) continue;
      return {
        path: ["args", position],
        message: braces === "{inputs}" ? "{inputs} must be a whole argument" : `${braces} is not a placeholder`,
        hint: `Did you mean ${meant}? For the text itself, write {${braces}}.`,
      };
    }
  }
  return undefined;
}

/** The placeholder that some braces are close to. Inside a longer text, which may be a program, they must be closer. */
function meantBy(braces: string, { arg, params }: { arg: string; params: readonly string[] }): string | undefined {
  const [, spaceBefore, word, name, spaceAfter] = LIKE_PLACEHOLDER.exec(braces) ?? [];
  if (!word) return undefined;
  const isWholeArgument = arg.replace(DOUBLE_BRACES, "$1") === braces;
  if ((spaceBefore || spaceAfter) && !isWholeArgument) return undefined;

  const typed = word.toLowerCase();
  const isInPath = PATH_WITH_BRACES.test(arg);
  const sharesPrefix = (known: string): boolean => typed.startsWith(known) || known.startsWith(typed);
  const kind = KINDS.find((each) => isTypoOf(typed, each) || (isInPath && sharesPrefix(each)));
  if (kind) return name ? `{${kind}:${name}}` : `{${kind}}`;
  const param = isInPath ? params.find((each) => isTypoOf(typed, each)) : undefined;
  return param && `{${param}}`;
}

/** Stricter than `didYouMean` alone: the two words must also start alike or end alike. */
function isTypoOf(typed: string, known: string): boolean {
  const startsAlike = typed[0] === known[0]?.toLowerCase();
  const endsAlike = typed.endsWith(known.slice(2) || known);
  return (startsAlike || endsAlike) && Boolean(didYouMean(typed, [known]));
}

export function pathOf(paths: Map<string, string>, kinds: string, name: string | undefined): string {
  const path = name === undefined ? undefined : paths.get(name);
  if (path) return path;
  const kind = kinds.slice(0, -1);
  if (paths.size === 0) {
    throw failure("BAD_CATALOG", `It asks for one of its ${kinds}, and it has none`, {
      hint: `Check "input_datasets" and "stdin". For the text {${kind}} itself, double the braces.`,
    });
  }
  const wanted = name === undefined ? "the only one" : `"${name}"`;
  throw failure("BAD_CATALOG", `It asks for ${wanted} of its ${kinds}, which are ${quotedList([...paths.keys()])}`, {
    hint: didYouMean(name ?? "", paths.keys()) ?? `Name one of them, as in {${kind}:NAME}.`,
  });
}

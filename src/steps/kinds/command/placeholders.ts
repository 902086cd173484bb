import { failure } from "../../../base/errors.ts";
import { didYouMean } from "../../../base/suggest.ts";
import { quotedList } from "../../../base/words.ts";
import type { Problem } from "../../../catalog/schema.ts";
import type { ExchangedFiles } from "../../exchange/files.ts";

const KINDS = ["input", "target", "output"] as const;
const PLACEHOLDER = /^\{(input|target|output)(?::([^{}]+))?\}$/;
/** In double braces, a placeholder or a near miss is plain text with single ones. */
const BRACES = /\{(\{[^{}]+\})\}|\{[^{}]+\}/g;
/** One word, perhaps with a name after it. What is in the braces of awk, jq and the like is seldom that simple. */
const LIKE_PLACEHOLDER = /^\{( *)([a-z_]\w+)(?:[:.=]([\w.-]+)|\[\w+\])?( *)\}$/i;

/** The arguments with a path for each placeholder. `params` names those of the step, which are filled in already. */
export function fillArgs(args: readonly string[], handover: ExchangedFiles, params: readonly string[]): string[] {
  const fill = (arg: string): string =>
    arg.replace(BRACES, (braces, inner: string | undefined) => {
      if (inner) return PLACEHOLDER.test(inner) || meantBy(inner, { arg, params }) ? inner : braces;
      const [, written, name] = PLACEHOLDER.exec(braces) ?? [];
      const kind = KINDS.find((each) => each === written);
      if (!kind) return braces;
      const paths = handover[`${kind}s`];
      return pathOf(paths, `${kind}s`, name ?? (paths.size === 1 ? [...paths.keys()][0] : undefined));
    });
  return args.flatMap((arg) => (arg === "{inputs}" ? [...handover.inputs.values()] : fill(arg)));
}

/** The first placeholder that is mistyped, which the program would take for a file's name. */
export function findNearMiss(args: readonly string[], params: readonly string[]): Problem | undefined {
  for (const [position, arg] of args.entries()) {
    if (arg === "{inputs}") continue;
    for (const { 0: braces, 1: inner, index } of arg.matchAll(BRACES)) {
      const meant =
        inner || arg[index - 1] === "$" || PLACEHOLDER.test(braces) ? undefined : meantBy(braces, { arg, params });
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
  const [, before, word, name, after] = LIKE_PLACEHOLDER.exec(braces) ?? [];
  const isAlone = /^(?:[\w./-]*=)?[\w./-]*\{+[^{}]+\}+[\w./-]*$/.test(arg);
  if (!word || ((before || after) && arg.replace(/^\{(\{.*\})\}$/, "$1") !== braces)) return undefined;
  const typed = word.toLowerCase();
  const isClose = (known: string): boolean =>
    (typed[0] === known[0]?.toLowerCase() || typed.endsWith(known.slice(2) || known)) && !!didYouMean(typed, [known]);
  const kind = KINDS.find((each) => isClose(each) || (isAlone && (typed.startsWith(each) || each.startsWith(typed))));
  if (kind) return name ? `{${kind}:${name}}` : `{${kind}}`;
  const param = isAlone ? params.find(isClose) : undefined;
  return param && `{${param}}`;
}

export function pathOf(paths: Map<string, string>, kinds: string, name: string | undefined): string {
  const path = name === undefined ? undefined : paths.get(name);
  if (path) return path;
  if (paths.size === 0)
    throw failure("BAD_CATALOG", `It asks for one of its ${kinds}, and it has none`, {
      hint: `Check "input_datasets" and "stdin". For the text {${kinds.slice(0, -1)}} itself, double the braces.`,
    });
  throw failure(
    "BAD_CATALOG",
    `It asks for ${name === undefined ? "the only one" : `"${name}"`} of its ${kinds}, which are ${quotedList([...paths.keys()])}`,
    {
      hint: didYouMean(name ?? "", paths.keys()) ?? `Name one of them, as in {${kinds.slice(0, -1)}:NAME}.`,
    },
  );
}

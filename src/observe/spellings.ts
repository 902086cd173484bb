// A recipe has the values of `depends_on.keys` as YAML 1.2 reads them. PyYAML and R follow YAML 1.1, where `2e-4` is a
// text, `no` is false and `010` is eight. So a step can get another value while its recipe stays the same, and the pin
// says of each key, under `spellings`, which parts of its value the readers disagree about.

import { readIfExists } from "../base/disk/files.ts";
import { hashOnce } from "../base/hash.ts";
import { decodeText } from "../base/text.ts";
import { resolveUserPath } from "../catalog/project.ts";
import type { CodeContext } from "../code/context.ts";
import { partsOfSpelling } from "../store/reads.ts";
import type { ObservedStep } from "./places.ts";

const PLAIN = "plain";
const LONGEST_FACT = 80;
/** No YAML file has this character. */
const MARK = "\0";

const LOOKS_TYPED =
  /^(?:yes|no|on|off|[-+]?(?:0[ob][\d_]+|(?:\d[\d_:]*\.?|\.\d)[\d_]*(?:e[-+]?\d+)?)|\d{4}-\d\d?-\d\d?(?:[t ].*)?)$/i;
const SAME_NUMBER_FOR_ALL = /^[-+]?(?:0|[1-9][\d_]*)$|^(?:[-+]?\d[\d_]*\.|\.\d)[\d_]*(?:e[-+]\d+)?$/i;

/** The names of a step's `spellings`, such as "params.yaml:train.lr". */
export function spellingsOf({ keys = {} }: ObservedStep): string[] {
  const inYaml = Object.entries(keys).filter(([file]) => /\.ya?ml$/i.test(file));
  return inYaml.flatMap(([file, ofFile]) => ofFile.map((key) => `${file}:${key}`)).sort();
}

/** For each file, the doubtful spellings by their dotted paths. */
class Doubtful {
  readonly byFile = new Map<string, Promise<[path: string, spelling: string][]>>();
}

export async function spellingToday(context: CodeContext, name: string): Promise<string> {
  const { file, key } = partsOfSpelling(name);
  const path = resolveUserPath(context.project, file);
  const all = await context.cache(Doubtful).byFile.getOrInsertComputed(path, doubtfulIn);
  // An index may count from the end of its list.
  const inKey = new RegExp(`^\\.${RegExp.escape(key).replace(/(?<=\\\.)\\x2d\d+/g, "\\d+")}(?=\\.|$)`);
  const found = all.flatMap(([at, spelling]) => (inKey.test(at) ? `${at.replace(inKey, "")} ${spelling}`.trim() : []));
  const fact = found.join(", ") || PLAIN;
  return fact.length > LONGEST_FACT ? hashOnce("sha256", fact) : fact;
}

async function doubtfulIn(path: string): Promise<[string, string][]> {
  const bytes = /\.ya?ml$/i.test(path) ? readIfExists(path) : undefined;
  if (!bytes) return [];
  const { isScalar, parseDocument, visit } = await import("yaml");
  const document = parseDocument(decodeText(bytes, path), { merge: true, logLevel: "error" });
  if (document.errors.length > 0) return [];
  const isDoubtful = ({ type, source = "" }: { type?: string; source?: string }): boolean =>
    type === "PLAIN" && LOOKS_TYPED.test(source) && !SAME_NUMBER_FOR_ALL.test(source);
  // Marks are put in the document, so that aliases and merges carry them to wherever the values go.
  visit(document, {
    Map(_, map) {
      for (const { key } of [...map.items]) {
        // The recipe has every key as a text.
        if (isScalar(key) && key.source !== "<<" && (typeof key.value !== "string" || isDoubtful(key)))
          map.set(`${key.value}.`, `${MARK}unquoted`);
      }
      if (map.tag) map.set(".", MARK + map.tag);
    },
    Seq(_, list) {
      if (list.tag) list.add(MARK + list.tag);
    },
    Scalar(place, scalar) {
      if (place !== "key" && (scalar.tag || isDoubtful(scalar)))
        scalar.value = MARK + `${scalar.tag ?? ""} ${scalar.source}`.trim();
    },
  });
  return marksIn(document.toJS(), "");
}

function marksIn(value: unknown, path: string): [string, string][] {
  if (typeof value === "string") return value.startsWith(MARK) ? [[path, value.slice(1)]] : [];
  return Object.entries(value ?? {}).flatMap(([key, member]) => marksIn(member, `${path}.${key}`));
}

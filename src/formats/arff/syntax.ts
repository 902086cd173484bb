// Each function throws a SyntaxError whose message follows the words "line 7".

export interface Attribute {
  name: string;
  kind: "integer" | "real" | "date" | "text";
  /** The values of a nominal attribute, in order. */
  choices?: Set<string>;
}

const QUOTED = /'(?<single>(?:[^'\\]|\\.)*)'|"(?<double>(?:[^"\\]|\\.)*)"/.source;
const ATTRIBUTE = new RegExp(`^@attribute\\s+(?:${QUOTED}|(?<bare>[^\\s{]+))\\s*(?<type>.*)$`, "i");
/** A value, and the comma, comment or end of line after it. Weka also takes blanks in place of commas. */
const VALUE = new RegExp(`\\s*(?:${QUOTED}|(?<bare>[^,%'"\\s][^,%]*|))\\s*(?<end>,|%.*$|$)`, "y");
const BLANK_SEPARATED = new RegExp(`\\s*(?:${QUOTED}|(?<bare>[^%'"\\s]+))\\s*(?<end>%.*$|$|(?<=\\s))`, "y");
const INDEXED_VALUE = new RegExp(`\\s*(?<index>\\d+)\\s+(?:${QUOTED}|(?<bare>[^,}]+))\\s*(?<end>[,}])`, "y");
const ROW_WEIGHT = /,\s*\{[\d.]+\}$/;
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t" };
const KINDS: Record<string, Attribute["kind"]> = {
  numeric: "real",
  real: "real",
  integer: "integer",
  string: "text",
  date: "date",
};

type Groups = Record<string, string | undefined>;

export function attributeOf(line: string): Attribute {
  const groups = ATTRIBUTE.exec(line)?.groups;
  if (!groups) throw new SyntaxError("is neither @relation, @attribute nor @data");
  const name = textOf(groups) ?? "?";
  const { type = "" } = groups;
  if (type.startsWith("{")) {
    const choices = denseRow(type.slice(1, type.lastIndexOf("}")));
    return { name, kind: "text", choices: new Set(choices.map((choice) => choice ?? "?")) };
  }
  const typeName = /^[a-z]*/.exec(type.toLowerCase())?.[0] ?? "";
  const kind = Object.hasOwn(KINDS, typeName) ? KINDS[typeName] : undefined;
  if (!kind) throw new SyntaxError(`has the type "${typeName}", which edata does not read`);
  return { name, kind };
}

/** `null` stands for a missing value. */
export function denseRow(line: string): (string | null)[] {
  const pattern = line.includes(",") ? VALUE : BLANK_SEPARATED;
  const values = line.replace(ROW_WEIGHT, "");
  const cells: (string | null)[] = [];
  pattern.lastIndex = 0;
  for (;;) {
    const groups = pattern.exec(values)?.groups;
    if (!groups) throw new SyntaxError("has a quote that is not closed at the end of its value");
    cells.push(textOf(groups));
    if (pattern.lastIndex === values.length) return cells;
  }
}

/** A value that is left out is 0, or the first of a nominal attribute's choices. */
export function sparseRow(line: string, attributes: readonly Attribute[]): (string | null)[] {
  const cells = attributes.map(zeroOf);
  if (/^\{\s*\}/.test(line)) return cells;
  INDEXED_VALUE.lastIndex = 1;
  for (;;) {
    const groups = INDEXED_VALUE.exec(line)?.groups;
    if (!groups || Number(groups.index) >= cells.length)
      throw new SyntaxError("is not a sparse row of these attributes");
    cells[Number(groups.index)] = textOf(groups);
    if (groups.end === "}") return cells;
  }
}

function zeroOf({ kind, choices }: Attribute): string | null {
  if (kind === "integer" || kind === "real") return "0";
  return choices?.values().next().value ?? null;
}

function textOf({ single, double, bare = "" }: Groups): string | null {
  const inQuotes = single ?? double;
  if (inQuotes !== undefined)
    return inQuotes.replace(/\\(.)/g, (_, character: string) => ESCAPES[character] ?? character);
  return bare.trim() === "?" ? null : bare.trim();
}

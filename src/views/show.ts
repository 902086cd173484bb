import { getOwn, type JsonObject } from "../base/json.ts";
import { formatBytes, formatCount, formatDuration, plural, printable } from "../base/words.ts";
import type { Outline } from "../dataset/file/reader.ts";
import type { SealedMetadata } from "../dataset/metadata.ts";
import type { Measures } from "../engine/logs.ts";
import { type FilesetFile, resultKindOf } from "../store/listing.ts";
import type { State, StepNode } from "./model.ts";
import type { ColumnStats } from "./stats.ts";
import { alignColumns, clip, pad, paint } from "./style.ts";

/** What `edata show` tells of a dataset. */
export interface Shown {
  name: string;
  state: State;
  reasons: string[];
  /** From the catalog's entries, for a dataset that has no pin yet. */
  descr: string | null;
  id: string | null;
  path: string | null;
  metadata: SealedMetadata | null;
  /** `null` where the data is not on this machine. */
  attributes: Record<string, Outline> | null;
  /** For each attribute that has rows, where they were asked for. */
  stats?: Record<string, ColumnStats[]> | null;
  /** The files of a fileset or of an output under `files`, if their listing is on this machine. */
  files: FilesetFile[] | null;
  /** The read options that were guessed. */
  guessed: JsonObject;
  /** What its step was seen to use; `null` for one that runs no code of people's and no program. */
  used: Used | null;
  /** `edata keep` has vouched for it. */
  kept: boolean;
  last_run: Measures | null;
  lineage: ({ step: string } & Pick<StepNode, "inputs" | "outputs" | "datasources" | "transformations">)[];
  licenses: { license: string; datasets: string[] }[];
}

export interface Used {
  /** Whether the operating system saw all that the step did, and if it ran here and was not watched, why. */
  watched: boolean;
  why_unwatched: string | null;
  network: boolean;
  /** The names in its pin, and after them those that only this checkout knows. */
  files: string[];
  programs: string[];
  packages: Record<string, string | null>;
  variables: string[];
}

const MOST_LINEAGE = 40;
const MOST_FILES = 20;
const WIDEST_VALUE = 32;

function outlineText({ kind, rows, shape, columns }: Outline): string {
  const size = columns
    ? `${plural(rows ?? 0, "row")} × ${plural(columns.length, "column")}`
    : rows === undefined
      ? shape?.join(" × ")
      : `length ${formatCount(rows)}`;
  return size ? `${kind}, ${size}` : kind;
}

function columnRows({ kind, columns = [] }: Outline, dim: (text: string) => string): string[][] {
  const typeText = (type: string): string => (kind === "array" ? type.replace("string", "text") : type);
  return columns.map(({ name, type }) => [`  ${printable(name)}`, dim(printable(typeText(type)))]);
}

function statsRows(stats: ColumnStats[] | undefined, dim: (text: string) => string): string[][] | undefined {
  if (!stats) return undefined;
  const cell = (value: ColumnStats["min"]): string => clip(printable(String(value ?? "")), WIDEST_VALUE);
  const rows = stats.map(({ name, type, nulls, distinct, min, max }) => {
    const counts = [formatCount(nulls), distinct === null ? "" : formatCount(distinct)];
    return [`  ${printable(name)}`, dim(printable(type)), ...counts, cell(min), cell(max)];
  });
  return [["  column", "type", "nulls", "distinct", "min", "max"].map(dim), ...rows];
}

function fileLines({ files, metadata }: Shown, dim: (text: string) => string): string[] {
  if (!files) return [];
  const total = formatBytes(files.reduce((sum, { size }) => sum + size, 0));
  const kind = resultKindOf(metadata ?? {});
  const place = kind.type === "output" ? `, at ${printable(kind.path)}` : "";
  const listed = files.slice(0, MOST_FILES);
  const sizeWidth = Math.max(0, ...listed.map(({ size }) => formatBytes(size).length));
  const more = files.length - listed.length;
  return [
    `${plural(files.length, "file")}, ${total}${place}`,
    ...listed.map(({ path, size }) => `  ${pad(formatBytes(size), sizeWidth, "left")}  ${printable(path)}`),
    ...(more > 0 ? [dim(`  … and ${formatCount(more)} more`)] : []),
  ];
}

function lastRunText({ duration_ms, peak_memory_bytes, ended_at }: Measures): string {
  const memory = peak_memory_bytes === null ? "" : `, ${formatBytes(peak_memory_bytes)} of memory at its peak`;
  return `${formatDuration(duration_ms)}${memory} (${printable(ended_at.slice(0, 10))})`;
}

function textLines(value: unknown): string[] {
  return printable(typeof value === "string" ? value.replaceAll("\r\n", "\n").trim() : JSON.stringify(value), {
    keepLines: true,
  }).split("\n");
}

export function renderShow(shown: Shown, options: { colour: boolean }): string {
  const { bold, dim } = paint(options.colour);
  const { dataset_name: _name, descr: _descr, license: _license, hashes = {}, ...others } = shown.metadata ?? {};
  const pairs = (record: object): string[] =>
    alignColumns(Object.entries(record).map(([key, value]) => [printable(key), printable(JSON.stringify(value))]));
  // The columns of an output's listing are always the same, and would be taken for those of its file.
  const isBareListing = (name: string): boolean =>
    name === "data" && !shown.stats && shown.files !== null && resultKindOf(shown.metadata ?? {}).type === "output";
  const attributes = Object.entries(shown.attributes ?? {}).filter(
    ([name, { kind }]) => kind !== "undefined" && !isBareListing(name),
  );
  const lineage = shown.lineage.slice(-MOST_LINEAGE).map(({ step, inputs, outputs, datasources, transformations }) => {
    const from = [...datasources.map((name) => `datasource ${name}`), ...inputs].join(", ");
    return [step, `${from ? `${from} ` : ""}→ ${outputs.join(", ")}`, dim(transformations.join(", "))];
  });
  const earlier = shown.lineage.length - lineage.length;
  const sections: [title: string, lines: string[]][] = [
    ["Description", shown.descr === null ? [] : textLines(shown.descr)],
    ...attributes.map(([name, outline]): [string, string[]] => [
      printable(name),
      [
        outlineText(outline),
        ...alignColumns(statsRows(getOwn(shown.stats ?? {}, name), dim) ?? columnRows(outline, dim)),
      ],
    ]),
    ["Files", fileLines(shown, dim)],
    ["Data", shown.attributes ? [] : [`Not on this machine. "edata load ${shown.name}" gets it.`]],
    ["Guessed when reading (set a read option to override one)", pairs(shown.guessed)],
    ["Metadata", pairs(others)],
    [
      "Hashes",
      alignColumns([
        ...(shown.id ? [["id", shown.id]] : []),
        ...Object.entries(hashes).map(([key, hash]) => [printable(key), String(hash)]),
      ]),
    ],
    ["Uses", shown.used ? usedLines(shown.used) : []],
    ["Kept", shown.kept ? ['Its recipe has changed since it was made, and "edata keep" vouched for it.'] : []],
    ["Last run", shown.last_run ? [lastRunText(shown.last_run)] : []],
    ["Lineage", [...(earlier > 0 ? [dim(`… ${plural(earlier, "earlier step")}`)] : []), ...alignColumns(lineage)]],
    [
      "Licences",
      shown.licenses.flatMap(({ license, datasets }) => [
        ...textLines(license),
        dim(
          `  (${datasets.slice(0, 12).join(", ")}${datasets.length > 12 ? `, and ${formatCount(datasets.length - 12)} more` : ""})`,
        ),
      ]),
    ],
  ];
  const head = [`${bold(shown.name)}  ${shown.state}`, ...shown.reasons.map((reason) => `  ${printable(reason)}`)].join(
    "\n",
  );
  const body = sections
    .filter(([, lines]) => lines.length > 0)
    .map(([title, lines]) => [bold(title), ...lines.map((line) => `  ${line}`.trimEnd())].join("\n"));
  return [head, ...body].join("\n\n");
}

function usedLines({ watched, why_unwatched: why, network, files, programs, packages, variables }: Used): string[] {
  const versions = Object.entries(packages).map(([name, version]) => `${name} ${version}`);
  const lists = Object.entries({ files, programs, packages: versions, variables }).filter(
    ([, names]) => names.length > 0,
  );
  const shortened = (names: string[]): string =>
    printable(
      [
        ...names.slice(0, MOST_FILES),
        ...(names.length > MOST_FILES ? [`and ${names.length - MOST_FILES} more`] : []),
      ].join(", "),
    );
  return [
    ...alignColumns(lists.map(([kind, names]) => [kind, shortened(names)])),
    ...(network ? ['It used the network, whose changes edata cannot see. "edata build --refresh" runs it again.'] : []),
    ...(watched
      ? []
      : [`It was not watched${why ? `, because ${why}` : ""}. So all that its command and scripts name counts.`]),
  ];
}

import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Contender, race } from "../measure.ts";
import { type Row, versus } from "../rows.ts";
import { coldBuild, EDATA, folder, inspect, peer, project, remove } from "../workbench.ts";

const MEMBERS = 1000;
const PATTERN = "data/raw/sites/{site}.csv";
const ROWS = "n\n1\n2\n";

/** From nothing, and then with one more file before each run. Both count the rows that were gathered. */
type Pair = { cold: Contender; oneMore: Contender };

function siteFiles(count: number): Record<string, string> {
  return Object.fromEntries(Array.from({ length: count }, (_, i) => [PATTERN.replace("{site}", `s${i}`), ROWS]));
}

/** `isRight` tells from what a run said, and from the number of files, whether it ran two steps and gathered all. */
function withOneMoreFile(
  { command, cwd }: Contender,
  members: number,
  isRight: (said: string, files: number) => boolean,
): Contender {
  let files = members;
  const prepare = (): void => writeFileSync(join(cwd, PATTERN.replace("{site}", `s${files++}`)), ROWS);
  return { command, cwd, prepare, answer: (...said) => isRight(said.join(), files), expected: true };
}

function edataFamily(members: number): Pair {
  const steps = {
    site: { params: { site: { files: PATTERN } }, datasource_name: "site", output_dataset: "site-{site}" },
    all: { input_dataset: "site-{site}", output_dataset: "all", transformations: ["edata.concat"] },
  };
  const cwd = project(steps, "", {
    "catalog/datasources/site.json": { files: [{ path: PATTERN }] },
    ...siteFiles(members),
  });
  const rows = (): unknown => inspect(cwd, "all", "data.numRows");
  const cold = coldBuild(cwd, { answer: rows, expected: 2 * members });
  const isRight = (said: string, files: number): boolean => said.includes(": 2 ran,") && rows() === 2 * files;
  return { cold, oneMore: withOneMoreFile({ ...cold, command: [EDATA, "build"] }, members, isRight) };
}

/** Shell rules are Snakemake's quickest: a `run:` block starts another Snakemake for each job. */
function snakemakeFamily(members: number): Pair {
  const Snakefile = `SITES, = glob_wildcards("${PATTERN}")
rule all:
    input: expand("out/{site}.csv", site=sorted(SITES))
    output: "all.csv"
    shell: "cat {input} > {output}"
rule site:
    input: "${PATTERN}"
    output: "out/{site}.csv"
    shell: "tail -n +2 {input} > {output}"
`;
  const cwd = folder({ Snakefile, ...siteFiles(members) });
  const command = [peer("snakemake"), "--cores", String(navigator.hardwareConcurrency), "--scheduler", "greedy"];
  const rows = (): number => readFileSync(join(cwd, "all.csv"), "utf8").split("\n").length - 1;
  const prepare = (): void => remove(cwd, "out", "all.csv", ".snakemake");
  const cold = { command, cwd, prepare, answer: rows, expected: 2 * members };
  const isRight = (said: string, files: number): boolean => said.includes("2 of 2 steps") && rows() === 2 * files;
  return { cold, oneMore: withOneMoreFile(cold, members, isRight) };
}

export async function* families(): AsyncGenerator<Row> {
  const [ours, snakemake] = [edataFamily(MEMBERS), snakemakeFamily(MEMBERS)];
  const cold = await race({ ours: ours.cold, snakemake: snakemake.cold }, 1);
  yield versus("A family of 1,000 files, gathered, cold", cold.ours, { Snakemake: cold.snakemake });
  const more = await race({ ours: ours.oneMore, snakemake: snakemake.oneMore }, 3);
  yield versus("The same, one more file", more.ours, { Snakemake: more.snakemake });
}

export async function* largeFamilies(): AsyncGenerator<Row> {
  const [small, large] = [edataFamily(MEMBERS), edataFamily(10 * MEMBERS)];
  const cold = await race({ small: small.cold, large: large.cold }, 1);
  yield versus("A family of 10,000 files, gathered, cold", cold.large, { "1,000 files": cold.small });
  const more = await race({ small: small.oneMore, large: large.oneMore }, 3);
  yield versus("The same, one more file", more.large, { "1,000 files": more.small });
}

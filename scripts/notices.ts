import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { TYPED_PACKAGES } from "../src/cli/init/shipped.ts";
import { DUCKDB_PACKAGE } from "../src/tables/duckdb/library.ts";

const ROOT = join(import.meta.dir, "..");
const LICENCE_FILE = /^(licen[sc]e|copying|notice)/i;

const read = (...path: string[]): string => readFileSync(join(ROOT, ...path), "utf8").trim();
const section = (title: string, text: string): string => `${"=".repeat(80)}\n${title}\n${"=".repeat(80)}\n\n${text}\n`;

function packageNotice(folder: string): string {
  const { name, version, license, author, repository } = JSON.parse(read(folder, "package.json"));
  const files = readdirSync(join(ROOT, folder)).filter((file) => LICENCE_FILE.test(file));
  if (!license && files.length === 0) throw new Error(`${name} states no licence, so it cannot be released`);
  const credit = [author?.name ?? author, repository?.url ?? repository].filter(Boolean).join(", ");
  const text = files.sort().map((file) => read(folder, file));
  return section(
    `${name} ${version} (${license ?? "see below"})`,
    text.join("\n\n") || `The package has no licence file. It is by ${credit}.`,
  );
}

/** The licences of all that a binary holds, given the source files that went into it. */
export function thirdPartyNotices(inputs: readonly string[]): string {
  const bundled = inputs.flatMap(
    (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path.replaceAll("\\", "/"))?.[0] ?? [],
  );
  const embedded = [...TYPED_PACKAGES.flat(), DUCKDB_PACKAGE];
  const folders = new Set([...bundled, ...embedded.map((name) => `node_modules/${name}`)]);
  const credits = ["airports", "routes"].map((name) => {
    const { descr, license } = JSON.parse(read("catalog", "datasources", `${name}.json`));
    return `${descr}\n${license}`;
  });
  return [
    "The edata executable holds the Bun runtime, the npm packages below, and the data of its example.\n",
    section(
      `Bun ${Bun.version} (https://github.com/oven-sh/bun)`,
      read("node_modules/bun-types/docs/project/license.mdx"),
    ),
    ...[...folders].sort().map(packageNotice),
    section("The example's data", credits.join("\n\n")),
    ...["LGPL-2.1", "Apache-2.0"].map((name) =>
      section(`${name}, which Bun's notice refers to`, read("scripts", "licences", `${name}.txt`)),
    ),
  ].join("\n");
}

import { readdirSync } from "node:fs";
import { join } from "node:path";
import { readTextIfExists, statIfExists } from "../../base/disk/files.ts";
import { VERSION } from "../../base/own-process.ts";
import type { Schema } from "../../catalog/schema.ts";
import { CONFIG, LOCAL_CONFIG } from "../../catalog/schemas/config.ts";
import { DATASOURCE } from "../../catalog/schemas/datasource.ts";
import { PIN } from "../../catalog/schemas/pin.ts";
import { READ_OPTIONS } from "../../catalog/schemas/read-options.ts";
import { STEP } from "../../catalog/schemas/step.ts";
import type { Files } from "./shipped.ts";

/** Holds the types and schemas. It keeps itself out of git, and no build reads it. */
export const EDITOR_FOLDER = ".edata";
/** Only a project with TypeScript has it. */
export const TYPES_FOLDER = `${EDITOR_FOLDER}/types`;
const TYPESCRIPT_FILE = /\.[mc]?tsx?$/;

/**
 * Makes an editor suggest the usual read options under `key`, without rejecting others: a fileset and a user's own
 * reader take other formats and keys. The empty schema in `anyOf` is what lets anything pass.
 */
function suggestingReadOptions(schema: Schema, key: string): object {
  const { enum: formats = [], description } = READ_OPTIONS.properties?.format ?? {};
  const format = { type: "string", examples: [...formats, "fileset"], description };
  const suggestions = { anyOf: [{ properties: { ...READ_OPTIONS.properties, format } }, {}] };
  const property = { ...schema.properties?.[key], ...suggestions };
  return { ...schema, properties: { ...schema.properties, [key]: property } };
}

const SCHEMAS: [name: string, catalogFiles: string, schema: object][] = [
  ["config", "config.json", CONFIG.schema],
  ["config.local", "config.local.json", LOCAL_CONFIG.schema],
  ["datasource", "datasources/*.json", suggestingReadOptions(DATASOURCE.schema, "read")],
  ["step", "transformers/*.json", suggestingReadOptions(STEP.schema, "datasource_opts")],
  ["pin", "datasets/*.json", PIN.schema],
];

const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

/** What goes in every project's editor folder. */
export function editorFiles(): Files {
  const files: Files = { ".gitignore": "*\n", version: `${VERSION}\n` };
  const dialect = {
    $schema: "http://json-schema.org/draft-07/schema#",
    allowComments: true,
    allowTrailingCommas: true,
  };
  for (const [name, , schema] of SCHEMAS) files[`schemas/${name}.json`] = json({ ...dialect, ...schema });
  return files;
}

export function vscodeSettings(): string {
  return json({
    "files.associations": { "**/catalog/**/*.json": "jsonc" },
    "json.schemas": SCHEMAS.map(([name, catalogFiles]) => ({
      fileMatch: [`**/catalog/${catalogFiles}`],
      url: `./${EDITOR_FOLDER}/schemas/${name}.json`,
    })),
  });
}

/** Whether a project has TypeScript in src/user or at its root, or a tsconfig.json that asks for edata's types. */
export function hasTypeScript(root: string): boolean {
  const code = join(root, "src", "user");
  const steps = statIfExists(code)?.isDirectory() ? readdirSync(code, { recursive: true, encoding: "utf8" }) : [];
  if ([...readdirSync(root), ...steps].some((name) => TYPESCRIPT_FILE.test(name))) return true;
  const tsconfig = join(root, "tsconfig.json");
  return Boolean(statIfExists(tsconfig)?.isFile() && readTextIfExists(tsconfig)?.includes(TYPES_FOLDER));
}

/** The version of edata that wrote a project's editor folder, if it has one. */
export function editorVersion(root: string): string | undefined {
  return readTextIfExists(join(root, EDITOR_FOLDER, "version"))?.trim();
}

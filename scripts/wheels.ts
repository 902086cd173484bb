import { createWriteStream, readFileSync } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { ZipFile } from "yazl";
import { VERSION } from "../src/base/own-process.ts";
import { packageSources } from "../src/observe/python-sources.ts";

const ROOT = join(import.meta.dir, "..");
const LICENSES = ["LICENSE", "THIRD-PARTY-NOTICES.txt"];

/** The systems that each binary runs on, as pip names them. DuckDB's library sets the version of glibc. */
export const PLATFORM_TAGS = {
  "linux-x64": "manylinux_2_25_x86_64",
  "linux-arm64": "manylinux_2_25_aarch64",
  "darwin-x64": "macosx_13_0_x86_64",
  "darwin-arm64": "macosx_13_0_arm64",
  "windows-x64": "win_amd64",
};
export type Platform = keyof typeof PLATFORM_TAGS;

export const binaryName = (platform: Platform): string => (platform === "windows-x64" ? "edata.exe" : "edata");

interface PythonProject {
  name: string;
  description: string;
  readme: string;
  license: string;
  "requires-python": string;
  classifiers: string[];
  "optional-dependencies": Record<string, string[]>;
}

function metadata(): string {
  const { project } = Bun.TOML.parse(readFileSync(join(ROOT, "pyproject.toml"), "utf8")) as {
    project: PythonProject;
  };
  const extras = Object.entries(project["optional-dependencies"]).flatMap(([extra, requirements]) => [
    `Provides-Extra: ${extra}`,
    ...requirements.map((requirement) => `Requires-Dist: ${requirement}; extra == "${extra}"`),
  ]);
  const fields = [
    "Metadata-Version: 2.4",
    `Name: ${project.name}`,
    `Version: ${VERSION}`,
    `Summary: ${project.description}`,
    `License-Expression: ${project.license}`,
    ...LICENSES.map((name) => `License-File: ${name}`),
    `Requires-Python: ${project["requires-python"]}`,
    ...project.classifiers.map((classifier) => `Classifier: ${classifier}`),
    ...extras,
    "Description-Content-Type: text/markdown",
  ];
  return `${fields.join("\n")}\n\n${readFileSync(join(ROOT, project.readme), "utf8")}`;
}

/** The files of a wheel by their paths, in order. `unpacked` holds what the platform's archive does. */
function wheelFiles(platform: Platform, unpacked: string): Map<string, string | Buffer> {
  const binary = binaryName(platform);
  const info = `edata-${VERSION}.dist-info`;
  const tag = `py3-none-${PLATFORM_TAGS[platform]}`;
  const files = new Map<string, string | Buffer>(Object.entries(packageSources()));
  files.set(`edata-${VERSION}.data/scripts/${binary}`, readFileSync(join(unpacked, binary)));
  for (const name of LICENSES) files.set(`${info}/licenses/${name}`, readFileSync(join(unpacked, name)));
  files.set(`${info}/METADATA`, metadata());
  files.set(`${info}/WHEEL`, `Wheel-Version: 1.0\nGenerator: edata\nRoot-Is-Purelib: false\nTag: ${tag}\n`);
  const record = [...files].map(
    ([path, content]) => `${path},sha256=${Bun.SHA256.hash(content, "base64url")},${Buffer.byteLength(content)}\n`,
  );
  return files.set(`${info}/RECORD`, `${record.join("")}${info}/RECORD,,\n`);
}

/** Writes a platform's wheel in `folder`: the Python package, and the binary in `unpacked`. Returns its name. */
export async function writeWheel(platform: Platform, unpacked: string, folder: string): Promise<string> {
  const name = `edata-${VERSION}-py3-none-${PLATFORM_TAGS[platform]}.whl`;
  const wheel = new ZipFile();
  for (const [path, content] of wheelFiles(platform, unpacked)) {
    // By the executable bit, pip installs the binary as a program.
    wheel.addBuffer(Buffer.from(content), path, { mode: path.includes(".data/scripts/") ? 0o100755 : 0o100644 });
  }
  wheel.end();
  await pipeline(wheel.outputStream, createWriteStream(join(folder, name)));
  return name;
}

import { appendFileSync, chmodSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { writeAtomic } from "../src/base/disk/atomic.ts";
import { VERSION } from "../src/base/own-process.ts";
import { packageSources } from "../src/observe/python-sources.ts";
import { PLATFORMS } from "./release.ts";

type Platform = (typeof PLATFORMS)[number];

const ROOT = join(import.meta.dir, "..");
const PACKAGE = join(ROOT, "src", "python");
const LICENSES = ["LICENSE", "THIRD-PARTY-NOTICES.txt"];

/** The systems that each binary runs on, as pip names them. DuckDB's library sets the version of glibc. */
const PLATFORM_TAGS: Record<Platform, string[]> = {
  "linux-x64": ["manylinux_2_25_x86_64"],
  "linux-arm64": ["manylinux_2_25_aarch64"],
  "darwin-x64": ["macosx_13_0_x86_64"],
  "darwin-arm64": ["macosx_13_0_arm64"],
  "windows-x64": ["win_amd64"],
};

/** Python's zipfile keeps the executable bit, by which pip installs the binary as a program. */
const ZIP = `import sys, zipfile
with zipfile.ZipFile(sys.argv[1], "w", zipfile.ZIP_DEFLATED) as wheel:
    for path in sys.argv[2:]:
        wheel.write(path)`;

interface PythonProject {
  name: string;
  description: string;
  license: string;
  "requires-python": string;
  classifiers: string[];
  "optional-dependencies": Record<string, string[]>;
}

function run(command: string[], cwd: string): void {
  const { success, stderr } = Bun.spawnSync(command, { cwd });
  if (!success) throw new Error(`${command[0]} failed:\n${stderr}`);
}

function metadata(): string {
  const { project } = Bun.TOML.parse(readFileSync(join(PACKAGE, "pyproject.toml"), "utf8")) as {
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
  return `${fields.join("\n")}\n\n${readFileSync(join(PACKAGE, "README.md"), "utf8")}`;
}

/** The files of a wheel by their paths, in order. `unpacked` holds what the platform's archive does. */
function wheelFiles(platform: Platform, unpacked: string): Map<string, string | Buffer> {
  const binary = platform === "windows-x64" ? "edata.exe" : "edata";
  const info = `edata-${VERSION}.dist-info`;
  const tags = PLATFORM_TAGS[platform].map((tag) => `Tag: py3-none-${tag}\n`);
  const files = new Map<string, string | Buffer>(Object.entries(packageSources()));
  files.set(`edata-${VERSION}.data/scripts/${binary}`, readFileSync(join(unpacked, binary)));
  for (const name of LICENSES) files.set(`${info}/licenses/${name}`, readFileSync(join(unpacked, name)));
  files.set(`${info}/METADATA`, metadata());
  files.set(`${info}/WHEEL`, `Wheel-Version: 1.0\nGenerator: edata\nRoot-Is-Purelib: false\n${tags.join("")}`);
  const record = [...files].map(
    ([path, content]) => `${path},sha256=${Bun.SHA256.hash(content, "base64url")},${Buffer.byteLength(content)}\n`,
  );
  return files.set(`${info}/RECORD`, `${record.join("")}${info}/RECORD,,\n`);
}

function writeWheel(platform: Platform, archive: string, wheel: string): void {
  const work = mkdtempSync(join(tmpdir(), "edata-wheel-"));
  try {
    run(archive.endsWith(".zip") ? ["python3", "-m", "zipfile", "-e", archive, "."] : ["tar", "-xzf", archive], work);
    const files = wheelFiles(platform, join(work, `edata-${VERSION}-${platform}`));
    const staged = join(work, "wheel");
    mkdirSync(staged);
    for (const [path, content] of files) {
      writeAtomic(join(staged, path), content);
      chmodSync(join(staged, path), path.includes(".data/scripts/") ? 0o755 : 0o644);
    }
    run(["python3", "-c", ZIP, wheel, ...files.keys()], staged);
  } finally {
    rmSync(work, { recursive: true });
  }
}

/** Beside each release archive in a folder, writes a wheel with the Python package and that archive's binary. */
export function wheels(folder: string): string[] {
  const written: string[] = [];
  for (const platform of PLATFORMS) {
    const archives = ["tar.gz", "zip"].map((ending) => join(folder, `edata-${VERSION}-${platform}.${ending}`));
    const archive = archives.find((path) => existsSync(path));
    if (!archive) continue;
    const name = `edata-${VERSION}-py3-none-${PLATFORM_TAGS[platform].join(".")}.whl`;
    const wheel = join(folder, name);
    writeWheel(platform, archive, wheel);
    appendFileSync(join(folder, "SHA256SUMS"), `${Bun.SHA256.hash(readFileSync(wheel), "hex")}  ${name}\n`);
    written.push(wheel);
  }
  return written;
}

if (import.meta.main) console.log(wheels(join(ROOT, "dist", "release")).join("\n"));

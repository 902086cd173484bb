import { chmodSync, copyFileSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { compile } from "../build.ts";
import { VERSION } from "../src/base/own-process.ts";
import { thirdPartyNotices } from "./notices.ts";
import { binaryName, PLATFORM_TAGS, type Platform, writeWheel } from "./wheels.ts";

const ROOT = join(import.meta.dir, "..");

const PLATFORMS = Object.keys(PLATFORM_TAGS) as Platform[];

/** Packs the folder `name` of `folder`, and returns the archive's name. */
function writeArchive(platform: Platform, name: string, folder: string): string {
  const isZip = platform === "windows-x64";
  const archive = `${name}.${isZip ? "zip" : "tar.gz"}`;
  const command = isZip ? ["zip", "-qrX"] : ["tar", "--owner=0", "--group=0", "--numeric-owner", "-czf"];
  const packed = Bun.spawnSync([...command, archive, name], { cwd: folder });
  if (!packed.success) throw new Error(`Cannot write ${archive}:\n${packed.stderr}`);
  return archive;
}

/** Writes a wheel and an archive for each platform, and SHA256SUMS. Bun downloads the runtimes of other platforms. */
export async function release(platforms: readonly Platform[], folder: string, onlyWheels = false): Promise<void> {
  const sums: string[] = [];
  for (const platform of platforms) {
    const name = `edata-${VERSION}-${platform}`;
    const contents = join(folder, name);
    mkdirSync(contents, { recursive: true });
    const binary = join(contents, binaryName(platform));
    const { metafile } = await compile(binary, `bun-${platform}`);
    if (!metafile) throw new Error("The build does not say what it bundled");
    chmodSync(binary, 0o755);
    copyFileSync(join(ROOT, "LICENSE"), join(contents, "LICENSE"));
    writeFileSync(join(contents, "THIRD-PARTY-NOTICES.txt"), thirdPartyNotices(Object.keys(metafile.inputs)));
    const written = [await writeWheel(platform, contents, folder)];
    if (!onlyWheels) written.push(writeArchive(platform, name, folder));
    rmSync(contents, { recursive: true });
    for (const file of written) {
      sums.push(`${Bun.SHA256.hash(await Bun.file(join(folder, file)).bytes(), "hex")}  ${file}\n`);
      console.log(join(folder, file));
    }
  }
  writeFileSync(join(folder, "SHA256SUMS"), sums.join(""));
}

function problemWith(
  asked: readonly string[],
  platforms: readonly Platform[],
  onlyWheels: boolean,
): string | undefined {
  if (platforms.length < new Set(asked).size) return `The platforms are ${PLATFORMS.join(", ")}`;
  if (!onlyWheels && platforms.includes("windows-x64") && !Bun.which("zip"))
    return 'The archive for Windows needs the program "zip"';
  const isForOthers = platforms.some(
    (platform) => platform.replace("windows", "win32") !== `${process.platform}-${process.arch}`,
  );
  return isForOthers && !Bun.which("npm") ? "DuckDB's library for another platform is fetched with npm" : undefined;
}

if (import.meta.main) {
  const { values, positionals: asked } = parseArgs({
    options: { "only-wheels": { type: "boolean" } },
    allowPositionals: true,
  });
  const onlyWheels = values["only-wheels"] ?? false;
  const platforms = PLATFORMS.filter((platform) => asked.length === 0 || asked.includes(platform));
  const problem = problemWith(asked, platforms, onlyWheels);
  if (problem) {
    console.error(`error: ${problem}`);
    process.exit(2);
  }
  const folder = join(ROOT, "dist", "release");
  rmSync(folder, { recursive: true, force: true });
  await release(platforms, folder, onlyWheels);
}

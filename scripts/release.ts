import { chmodSync, copyFileSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { compile } from "../build.ts";
import { VERSION } from "../src/base/own-process.ts";
import { thirdPartyNotices } from "./notices.ts";

const ROOT = join(import.meta.dir, "..");

export const PLATFORMS = ["linux-x64", "linux-arm64", "darwin-x64", "darwin-arm64", "windows-x64"] as const;
type Platform = (typeof PLATFORMS)[number];

function packer(platform: Platform, name: string): { archive: string; command: string[] } {
  if (platform === "windows-x64") return { archive: `${name}.zip`, command: ["zip", "-qrX", `${name}.zip`, name] };
  const archive = `${name}.tar.gz`;
  return { archive, command: ["tar", "--owner=0", "--group=0", "--numeric-owner", "-czf", archive, name] };
}

/** Writes one archive for each platform, and SHA256SUMS. Bun downloads the runtime of another platform on first use. */
export async function release(platforms: readonly Platform[], folder: string): Promise<void> {
  const sums: string[] = [];
  for (const platform of platforms) {
    const name = `edata-${VERSION}-${platform}`;
    const contents = join(folder, name);
    mkdirSync(contents, { recursive: true });
    const binary = join(contents, platform === "windows-x64" ? "edata.exe" : "edata");
    const { metafile } = await compile(binary, `bun-${platform}`);
    if (!metafile) throw new Error("The build does not say what it bundled");
    chmodSync(binary, 0o755);
    copyFileSync(join(ROOT, "LICENSE"), join(contents, "LICENSE"));
    writeFileSync(join(contents, "THIRD-PARTY-NOTICES.txt"), thirdPartyNotices(Object.keys(metafile.inputs)));
    const { archive, command } = packer(platform, name);
    const packed = Bun.spawnSync(command, { cwd: folder });
    if (!packed.success) throw new Error(`${command.join(" ")} failed:\n${packed.stderr}`);
    rmSync(contents, { recursive: true });
    sums.push(`${Bun.SHA256.hash(await Bun.file(join(folder, archive)).bytes(), "hex")}  ${archive}\n`);
    console.log(join(folder, archive));
  }
  writeFileSync(join(folder, "SHA256SUMS"), sums.join(""));
}

function problemWith(asked: readonly string[], platforms: readonly Platform[]): string | undefined {
  if (platforms.length < new Set(asked).size) return `The platforms are ${PLATFORMS.join(", ")}`;
  if (platforms.includes("windows-x64") && !Bun.which("zip")) return 'The archive for Windows needs the program "zip"';
  const isForOthers = platforms.some((platform) => platform !== `${process.platform}-${process.arch}`);
  return isForOthers && !Bun.which("npm") ? "DuckDB's library for another platform is fetched with npm" : undefined;
}

if (import.meta.main) {
  const asked = process.argv.slice(2);
  const platforms = PLATFORMS.filter((platform) => asked.length === 0 || asked.includes(platform));
  const problem = problemWith(asked, platforms);
  if (problem) {
    console.error(`error: ${problem}`);
    process.exit(2);
  }
  const folder = join(ROOT, "dist", "release");
  rmSync(folder, { recursive: true, force: true });
  await release(platforms, folder);
}

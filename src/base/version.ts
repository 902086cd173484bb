import { statSync } from "node:fs";
import { version } from "../../package.json";
import { signatureOf } from "./disk/signature.ts";

export const VERSION: string = version;

/** Tells this edata from any other, even one of the same version, for conclusions that another might not share. */
export function buildId(): string {
  const stats = statSync(process.execPath, { throwIfNoEntry: false });
  return `${VERSION} ${Bun.version} ${stats && signatureOf(stats)}`;
}

import { fileURLToPath } from "node:url";
import { type Project, resolveUserPath } from "../catalog/project.ts";
import { FolderTransport } from "./folder.ts";
import { HttpTransport } from "./http.ts";
import { RcloneTransport, rclonePlace } from "./rclone.ts";
import { isBucketName, parseS3Url, type S3Options } from "./s3/access.ts";
import { S3Transport } from "./s3/s3.ts";
import type { Transport } from "./transport.ts";

/** A scheme, or the `host:path` of scp. One letter is a drive of Windows. */
export const NOT_A_PATH = /^[^/\\]{2,}:/;

/** The transport for an address; `undefined` if there is none. Never quote such an address: it may hold a password. */
export function openTransport(
  project: Project,
  address: string,
  options: { s3: S3Options; headers?: Record<string, string> },
): Transport | undefined {
  if (!NOT_A_PATH.test(address)) return new FolderTransport(resolveUserPath(project, address));
  const s3 = parseS3Url(address);
  if (s3) return isBucketName(s3.bucket) ? new S3Transport(project, s3, options) : undefined;
  const place = rclonePlace(project, address);
  if (place) return new RcloneTransport(address, place);
  const url = URL.parse(address);
  if (url && /^https?:\/\//i.test(address)) return new HttpTransport(url, options.headers);
  if (url && address.startsWith("file:///")) return new FolderTransport(fileURLToPath(url));
  return undefined;
}

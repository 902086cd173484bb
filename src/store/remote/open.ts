import { fileURLToPath } from "node:url";
import { failure } from "../../base/errors.ts";
import { type Project, resolveUserPath } from "../../catalog/project.ts";
import { isBucketName, parseS3Url, S3_CREDENTIALS_HINT, type S3Options } from "../s3/address.ts";
import { FolderRemote } from "./folder.ts";
import { HttpRemote } from "./http.ts";
import type { Remote } from "./remote.ts";
import { S3Remote } from "./s3.ts";

/** A scheme, or the `host:path` of scp. One letter is a drive of Windows. */
const NOT_A_PATH = /^[^/\\]{2,}:/;

/** The backend for an address. One that is refused is never quoted: it may hold a password. */
export function openRemote(address: string, project: Project): Remote {
  if (!NOT_A_PATH.test(address)) return new FolderRemote(resolveUserPath(project, address));
  const s3 = parseS3Url(address);
  if (s3 && isBucketName(s3.bucket) && !s3.key.includes("?"))
    return new S3Remote(project, s3, s3OptionsOf(address, project));
  const url = URL.parse(address);
  if (url && /^https?:\/\//.test(address)) return new HttpRemote(url);
  if (url && address.startsWith("file:///")) return new FolderRemote(fileURLToPath(url));
  throw failure("BAD_CATALOG", "The remote is not a folder, s3://bucket/prefix or an http(s) URL", {
    hint: `Correct "remote" in catalog/config.json, or EDATA_REMOTE.${s3 ? ` ${S3_CREDENTIALS_HINT}` : ""}`,
  });
}

/** The config's settings are for the remote that it names, and not for another one in EDATA_REMOTE. */
function s3OptionsOf(address: string, { config }: Project): S3Options {
  const isAnotherRemote = Boolean(config.remote) && config.remote?.trim() !== address;
  return isAnotherRemote
    ? {}
    : { endpoint: config.remote_endpoint || undefined, profile: config.remote_profile || undefined };
}

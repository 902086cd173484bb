import { fileURLToPath } from "node:url";
import { failure } from "../../base/errors.ts";
import { type Project, resolveUserPath } from "../../catalog/project.ts";
import { hasS3Credentials, parseS3Url, s3Client, s3ReadUrl } from "../s3.ts";
import { FolderRemote } from "./folder.ts";
import { HttpRemote } from "./http.ts";
import type { Remote } from "./remote.ts";
import { S3Remote } from "./s3.ts";

/** The backend for an address. Without credentials, a bucket is read as a public one. */
export function openRemote(address: string, project: Project): Remote {
  const s3 = parseS3Url(address);
  if (s3) {
    const prefix = s3.key.replace(/\/*$/, s3.key ? "/" : "");
    if (hasS3Credentials(project)) return new S3Remote(address, s3Client(project, s3.bucket), prefix);
    return new HttpRemote(address, (key) => s3ReadUrl(project, { bucket: s3.bucket, key: prefix + key }));
  }
  const scheme = /^([a-z][a-z0-9+.-]+):\/\//i.exec(address)?.[1]?.toLowerCase();
  if (scheme === undefined) return new FolderRemote(resolveUserPath(project, address));
  if (scheme === "file" && URL.canParse(address)) return new FolderRemote(fileURLToPath(address));
  if (/^https?$/.test(scheme) && URL.canParse(address)) return HttpRemote.at(new URL(address));
  throw failure("BAD_CATALOG", `The remote is a ${scheme}:// address that edata cannot use`, {
    hint: 'Set "remote" in catalog/config.json, or EDATA_REMOTE, to a folder, s3://bucket/prefix or an http(s) URL.',
  });
}

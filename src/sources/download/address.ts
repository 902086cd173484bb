import { type EasydataError, failure, hasCode, type Location } from "../../base/errors.ts";
import { credential, type Project } from "../../catalog/project.ts";
import { isBucketName, parseS3Url, type S3Address, type S3Options } from "../../store/s3/address.ts";
import { type Get, get } from "./request.ts";
import { percentDecoded, withoutQuery } from "./url-parts.ts";

const CREDENTIAL = /\$\{(\w+)\}/g;
/** A placeholder such as {year}. With a dollar sign before it, it is a credential. */
const PARAM_PLACEHOLDER = /(?<!\$)\{[A-Za-z_]\w*\}/;
const SCHEME_AND_LOGIN = /^(\w+:\/\/)[^/?#]*@/;
const NOT_PRINTABLE_ASCII = /[^\t -~]/;

/** One place to download from, as the catalog has it. */
export interface Address {
  url: string;
  headers?: Record<string, string> | undefined;
  s3: S3Options;
  locate(): Location | undefined;
}

/** An address that is ready to be asked. */
export interface Connection {
  get: Get;
  /** For an object in S3: what to try when its bucket refuses. */
  credentialsHint?: string;
}

/** A URL as messages show it: without a password or a query, either of which may be a secret. */
export function shownUrl(url: string): string {
  if (url.startsWith("s3:")) return url;
  return withoutQuery(url.replace(SCHEME_AND_LOGIN, "$1"));
}

export async function connectTo(project: Project, address: Address): Promise<Connection> {
  const filled = filledUrl(project, address);
  const object = parseS3Url(filled);
  if (object) return connectToObject(project, address, object);
  const url = URL.parse(filled);
  if (!url) throw cannotDownload(address, { code: "BAD_CATALOG", why: "it is not a URL", hint: "Correct it." });
  const headers = filledHeaders(project, address);
  if ((url.username || url.password) && !headers.has("authorization")) {
    const login = `${percentDecoded(url.username)}:${percentDecoded(url.password)}`;
    headers.set("authorization", `Basic ${btoa(login)}`);
  }
  url.username = "";
  url.password = "";
  return { get: (extra, signal) => get({ url, headers }, extra, signal) };
}

async function connectToObject(
  project: Project,
  address: Address,
  { bucket: name, key }: S3Address,
): Promise<Connection> {
  const refuse = (why: string, hint: string): Error => cannotDownload(address, { code: "BAD_CATALOG", why, hint });
  if (key === "" || key.endsWith("/")) throw refuse("it is a folder", "Name one object in the bucket.");
  if (!isBucketName(name)) throw refuse("that is not the name of a bucket", "Write it as s3://bucket/key.");
  const headers = Object.fromEntries(filledHeaders(project, address));
  const { openBucket } = await import("../../store/s3/bucket.ts");
  const bucket = await openBucket(project, name, address.s3).catch((error: unknown) => {
    if (!hasCode(error, "BAD_USAGE")) throw error;
    // A mirror may do without this bucket.
    throw cannotDownload(address, { code: "DOWNLOAD_FAILED", why: error.message, hint: error.hint ?? "" });
  });
  return {
    get: (extra, signal) => bucket.send({ method: "GET", key, headers: { ...headers, ...extra }, signal }),
    credentialsHint: bucket.hint,
  };
}

function filledHeaders(project: Project, address: Address): Headers {
  const headers = new Headers();
  for (const [name, written] of Object.entries(address.headers ?? {})) {
    const value = written.replace(CREDENTIAL, (_, key: string) => requireCredential(project, key, address));
    // This is checked here, because the error that Headers throws quotes the value.
    if (NOT_PRINTABLE_ASCII.test(value)) {
      const why = `the header ${name} has a line break or a letter that is not ASCII`;
      throw cannotDownload(address, { code: "DOWNLOAD_FAILED", why, hint: "Check its value." });
    }
    headers.set(name, value);
  }
  return headers;
}

/** The URL with its credentials filled in. No part of it may reach a message. */
function filledUrl(project: Project, address: Address): string {
  const unfilled = PARAM_PLACEHOLDER.exec(address.url)?.[0];
  if (unfilled) {
    const hint = `Declare it under "params" in the step, and ask for one of that step's datasets. Write a real brace as %7B.`;
    throw cannotDownload(address, { code: "BAD_CATALOG", why: `${unfilled} has no value`, hint });
  }
  return address.url.replace(CREDENTIAL, (_, name: string) =>
    encodeURIComponent(requireCredential(project, name, address)),
  );
}

function requireCredential(project: Project, name: string, address: Address): string {
  const value = credential(project, name)?.trim();
  if (value !== undefined) return value;
  throw cannotDownload(address, {
    code: "DOWNLOAD_FAILED",
    why: `the credential ${name} is not set`,
    hint: `Set the environment variable ${name}, or add "credentials": { "${name}": "…" } to catalog/config.local.json.`,
  });
}

function cannotDownload(
  address: Address,
  { code, why, hint }: { code: "BAD_CATALOG" | "DOWNLOAD_FAILED"; why: string; hint: string },
): EasydataError {
  return failure(code, `Cannot download ${shownUrl(address.url)}: ${why}`, { location: address.locate(), hint });
}

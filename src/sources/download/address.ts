import { type EasydataError, failure, hasCode, type Location } from "../../base/errors.ts";
import { credential, type Project } from "../../catalog/project.ts";
import { openTransport } from "../../transport/open.ts";
import { parseS3Url, type S3Options } from "../../transport/s3/access.ts";
import type { Transport } from "../../transport/transport.ts";
import { withoutQuery } from "./names.ts";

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

/** A URL as messages show it: without a password or a query, either of which may be a secret. */
export function shownUrl(url: string): string {
  if (url.startsWith("s3:")) return url;
  return withoutQuery(url.replace(SCHEME_AND_LOGIN, "$1"));
}

/** A transport that is signed in, and whose empty key is the file. */
export async function connectTo(project: Project, address: Address): Promise<Transport> {
  const refuse = (why: string, hint: string): Error => cannotDownload(address, { code: "BAD_CATALOG", why, hint });
  const url = filledUrl(project, address);
  const object = parseS3Url(url);
  if (object && (object.key === "" || object.key.endsWith("/")))
    throw refuse("it is a folder", "Name one object in the bucket.");
  const headers = Object.fromEntries(filledHeaders(project, address));
  const transport = object || URL.canParse(url) ? openTransport(project, url, { s3: address.s3, headers }) : undefined;
  if (!transport && object) throw refuse("that is not the name of a bucket", "Write it as s3://bucket/key.");
  if (!transport) throw refuse("it is not a URL", "Correct it.");
  await transport.signIn?.().catch((error: unknown) => {
    if (!hasCode(error, "BAD_USAGE")) throw error;
    // A mirror may do without this bucket.
    throw cannotDownload(address, { code: "DOWNLOAD_FAILED", why: error.message, hint: error.hint ?? "" });
  });
  return transport;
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

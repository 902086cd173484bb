import { type EasydataError, failure, type Location } from "../../base/errors.ts";
import { credential, type Project } from "../../catalog/project.ts";
import { parseS3Url, s3ReadUrl } from "../../store/s3.ts";
import { withoutQuery } from "./url-parts.ts";

const CREDENTIAL = /\$\{(\w+)\}/g;
/** A placeholder such as {year}. With a dollar sign before it, it is a credential. */
const PARAM_PLACEHOLDER = /(?<!\$)\{[A-Za-z_]\w*\}/;
const SCHEME_AND_LOGIN = /^(\w+:\/\/)[^/?#]*@/;
const NOT_PRINTABLE_ASCII = /[^\t -~]/;
const PERCENT_ESCAPE = /%([0-9a-f]{2})/gi;

/** One place to download from, as the catalog has it. */
export interface Address {
  url: string;
  headers?: Record<string, string> | undefined;
  locate(): Location | undefined;
}

/** An address with its credentials filled in. No part of it may reach a message. */
export interface SecretRequest {
  url: URL;
  headers: Headers;
}

/** A URL as messages show it: without a password or a query, either of which may be a secret. */
export function shownUrl(url: string): string {
  if (url.startsWith("s3:")) return url;
  return withoutQuery(url.replace(SCHEME_AND_LOGIN, "$1"));
}

export function requestFor(project: Project, address: Address): SecretRequest {
  const url = filledUrl(project, address);
  const headers = new Headers();
  if (url.username || url.password) {
    const login = `${percentDecoded(url.username)}:${percentDecoded(url.password)}`;
    headers.set("authorization", `Basic ${btoa(login)}`);
    url.username = "";
    url.password = "";
  }
  for (const [name, written] of Object.entries(address.headers ?? {})) {
    const value = written.replace(CREDENTIAL, (_, key: string) => requireCredential(project, key, address));
    // This is checked here, because the error that Headers throws quotes the value.
    if (NOT_PRINTABLE_ASCII.test(value)) {
      const why = `the header ${name} has a line break or a letter that is not ASCII`;
      throw cannotDownload(address, { code: "DOWNLOAD_FAILED", why, hint: "Check its value." });
    }
    headers.set(name, value);
  }
  return { url, headers };
}

/** The URL to fetch: the address with its credentials filled in, or a link to the object that it names in S3. */
function filledUrl(project: Project, address: Address): URL {
  const unfilled = PARAM_PLACEHOLDER.exec(address.url)?.[0];
  if (unfilled) {
    const hint = `Declare it under "params" in the step, and ask for one of that step's datasets. Write a real brace as %7B.`;
    throw cannotDownload(address, { code: "BAD_CATALOG", why: `${unfilled} has no value`, hint });
  }
  const filled = address.url.replace(CREDENTIAL, (_, name: string) =>
    encodeURIComponent(requireCredential(project, name, address)),
  );
  const object = parseS3Url(filled);
  if (object && (object.key === "" || object.key.endsWith("/"))) {
    throw cannotDownload(address, {
      code: "BAD_CATALOG",
      why: "it is a folder",
      hint: "Name one object in the bucket.",
    });
  }
  const url = URL.parse(object ? s3ReadUrl(project, object) : filled);
  if (!url) throw cannotDownload(address, { code: "BAD_CATALOG", why: "it is not a URL", hint: "Correct it." });
  return url;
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

/** Decodes to one character for each byte, which is the form that `btoa` takes. */
function percentDecoded(text: string): string {
  return text.replace(PERCENT_ESCAPE, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}

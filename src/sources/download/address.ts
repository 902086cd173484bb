import { failure, type Location } from "../../base/errors.ts";
import { credential, type Project } from "../../catalog/project.ts";
import { parseS3Url, s3ReadUrl } from "../../store/s3.ts";

const CREDENTIAL = /\$\{(\w+)\}/g;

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
  return url.startsWith("s3:") ? url : url.replace(/^(\w+:\/\/)[^/?#]*@/, "$1").replace(/[?#].*/s, "");
}

export function requestFor(project: Project, address: Address): SecretRequest {
  const refuse = (code: "BAD_CATALOG" | "DOWNLOAD_FAILED", why: string, hint: string): never => {
    throw failure(code, `Cannot download ${shownUrl(address.url)}: ${why}`, { location: address.locate(), hint });
  };
  const secret = (name: string): string =>
    credential(project, name)?.trim() ??
    refuse(
      "DOWNLOAD_FAILED",
      `the credential ${name} is not set`,
      `Set the environment variable ${name}, or add "credentials": { "${name}": "…" } to catalog/config.local.json.`,
    );
  const unfilled = /(?<!\$)\{[A-Za-z_]\w*\}/.exec(address.url)?.[0];
  if (unfilled) {
    const hint = `Declare it under "params" in the step, and ask for one of that step's datasets. Write a real brace as %7B.`;
    refuse("BAD_CATALOG", `${unfilled} has no value`, hint);
  }
  const filled = address.url.replace(CREDENTIAL, (_, name: string) => encodeURIComponent(secret(name)));
  const object = parseS3Url(filled);
  if (object && /(^|\/)$/.test(object.key)) refuse("BAD_CATALOG", "it is a folder", "Name one object in the bucket.");
  const url =
    URL.parse(object ? s3ReadUrl(project, object) : filled) ?? refuse("BAD_CATALOG", "it is not a URL", "Correct it.");
  const headers = new Headers();
  if (url.username || url.password) {
    headers.set("authorization", `Basic ${btoa(`${percentDecoded(url.username)}:${percentDecoded(url.password)}`)}`);
    [url.username, url.password] = ["", ""];
  }
  for (const [name, written] of Object.entries(address.headers ?? {})) {
    const value = written.replace(CREDENTIAL, (_, key: string) => secret(key));
    // Checked here, because the error that Headers throws quotes the value.
    if (/[^\t -~]/.test(value))
      refuse(
        "DOWNLOAD_FAILED",
        `the header ${name} has a line break or a letter that is not ASCII`,
        "Check its value.",
      );
    headers.set(name, value);
  }
  return { url, headers };
}

/** One character for each byte, as `btoa` takes them. */
function percentDecoded(text: string): string {
  return text.replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}

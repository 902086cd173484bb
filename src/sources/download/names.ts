// A URL in the catalog may hold placeholders that `URL` would refuse or encode, so it is taken apart as text.
// This is apart from address.ts, because every up-to-date check needs a name, and must not load the transports.

import { unlessItThrows } from "../../base/errors.ts";

const SCHEME_AND_HOST = /^(\w+:\/\/[^/?#]*|rclone:[^:]*:)/;
/** In the name of an object or a file, "?" and "#" are ordinary characters. */
const HAS_NO_QUERY = /^(s3|gs|az|ssh|rclone):/;
const QUERY_AND_FRAGMENT = /[?#].*/s;

export function schemeAndHostOf(url: string): string | undefined {
  return SCHEME_AND_HOST.exec(url)?.[0];
}

export function withoutQuery(url: string): string {
  return HAS_NO_QUERY.test(url) ? url : url.replace(QUERY_AND_FRAGMENT, "");
}

function pathInUrl(url: string): string {
  return withoutQuery(url).replace(SCHEME_AND_HOST, "");
}

/** The characters that some file system does not allow in a name. */
const FORBIDDEN_CHARACTERS = /[/\\:*?"<>|\p{Cc}]/gu;
const OUTER_DOTS_AND_SPACES = /^[. ]+|[. ]+$/g;
const LONGEST_NAME_BYTES = 200;
const CHARACTERS_CUT_AT_ONCE = 10;

/** The last part of a URL's path, made fit to name a file. */
export function nameInUrl(url: string, fallback: string): string {
  const last = pathInUrl(url).split("/").findLast(Boolean) ?? "";
  return safeFileName(unlessItThrows(() => decodeURIComponent(last)) ?? last) || fallback;
}

export function safeFileName(text: string): string {
  const characters = [...text.replace(FORBIDDEN_CHARACTERS, "_")];
  // A long name is cut from the front, so that it keeps its extension.
  while (Buffer.byteLength(characters.join("")) > LONGEST_NAME_BYTES) characters.splice(0, CHARACTERS_CUT_AT_ONCE);
  return characters.join("").replace(OUTER_DOTS_AND_SPACES, "");
}

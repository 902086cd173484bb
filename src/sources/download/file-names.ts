import { pathInUrl } from "./url-parts.ts";

/** The characters that some file system does not allow in a name. */
const FORBIDDEN_CHARACTERS = /[/\\:*?"<>|\p{Cc}]/gu;
const OUTER_DOTS_AND_SPACES = /^[. ]+|[. ]+$/g;
const LONGEST_NAME_BYTES = 200;
const CHARACTERS_CUT_AT_ONCE = 10;

/** The last part of a URL's path, made fit to name a file. */
export function nameInUrl(url: string, fallback: string): string {
  const last = pathInUrl(url).split("/").findLast(Boolean) ?? "";
  try {
    return safeFileName(decodeURIComponent(last)) || fallback;
  } catch {
    return safeFileName(last) || fallback;
  }
}

export function safeFileName(text: string): string {
  const characters = [...text.replace(FORBIDDEN_CHARACTERS, "_")];
  // A long name is cut from the front, so that it keeps its extension.
  while (Buffer.byteLength(characters.join("")) > LONGEST_NAME_BYTES) characters.splice(0, CHARACTERS_CUT_AT_ONCE);
  return characters.join("").replace(OUTER_DOTS_AND_SPACES, "");
}

// A URL in the catalog may hold placeholders that `URL` would refuse or encode, so it is taken apart as text.

const SCHEME_AND_HOST = /^\w+:\/\/[^/?#]*/;
const PERCENT_ESCAPE = /%([0-9a-f]{2})/gi;
const QUERY_AND_FRAGMENT = /[?#].*/s;

export function schemeAndHostOf(url: string): string | undefined {
  return SCHEME_AND_HOST.exec(url)?.[0];
}

export function withoutQuery(url: string): string {
  return url.replace(QUERY_AND_FRAGMENT, "");
}

export function pathInUrl(url: string): string {
  const afterHost = url.replace(SCHEME_AND_HOST, "");
  // In an S3 key, "?" and "#" are ordinary characters.
  return url.startsWith("s3:") ? afterHost : withoutQuery(afterHost);
}

/** Decodes to one character for each byte, which is the form that `btoa` takes. */
export function percentDecoded(text: string): string {
  return text.replace(PERCENT_ESCAPE, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}

// A URL in the catalog may hold placeholders that `URL` would refuse or encode, so it is taken apart as text.

const SCHEME_AND_HOST = /^\w+:\/\/[^/?#]*/;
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

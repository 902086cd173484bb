/** The last part of a URL's path, made fit to name a file. */
export function nameInUrl(url: string, fallback: string): string {
  const path = url.replace(/^\w+:\/\/[^/?#]*/, "").replace(url.startsWith("s3:") ? /$/ : /[?#].*/s, "");
  const last = path.split("/").findLast(Boolean) ?? "";
  try {
    return safeFileName(decodeURIComponent(last)) || fallback;
  } catch {
    return safeFileName(last) || fallback;
  }
}

export function safeFileName(text: string): string {
  const characters = [...text.replace(/[/\\:*?"<>|\p{Cc}]/gu, "_")];
  while (Buffer.byteLength(characters.join("")) > 200) characters.splice(0, 10);
  return characters.join("").replace(/^[. ]+|[. ]+$/g, "");
}

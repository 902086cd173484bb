/** A set of names, written with white space between them. */
export function words(text: string): ReadonlySet<string> {
  return new Set(text.trim().split(/\s+/));
}

/** "a" of "a.b.c". */
export function firstPart(dotted: string): string {
  return dotted.split(".", 1)[0] ?? "";
}

/** "c" of "a.b.c". */
export function lastPart(dotted: string): string {
  return dotted.slice(dotted.lastIndexOf(".") + 1);
}

/** "a", "a.b" and "a.b.c" of "a.b.c". */
export function prefixesOf(dotted: string): string[] {
  const parts = dotted.split(".");
  return parts.map((_, at) => parts.slice(0, at + 1).join("."));
}

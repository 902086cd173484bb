const CODING = /^(?:[ \t\f]*(?:#.*)?\r?\n)??[ \t\f]*#.*?coding[:=][ \t]*([-\w.]+)/;

/** The text of a module in UTF-8 or Latin-1, with "\n" for every line end. `undefined` in any other encoding. */
export function sourceText(bytes: Buffer): string | undefined {
  const latin1 = bytes.toString("latin1");
  const coding = CODING.exec(latin1)?.[1] ?? "utf-8";
  const withPlainLineEnds = (text: string): string => text.replace(/\r\n?/g, "\n");
  if (/^(latin[-_]?1|iso[-_]?8859[-_]1)$/i.test(coding)) return withPlainLineEnds(latin1);
  if (!/^(utf[-_]?8|(us-)?ascii)/i.test(coding)) return undefined;
  try {
    return withPlainLineEnds(new TextDecoder("utf-8", { fatal: true }).decode(bytes));
  } catch {
    return undefined;
  }
}

export type Paint = Record<"bold" | "dim" | "red" | "green" | "yellow" | "cyan", (text: string) => string>;

/** Functions that colour text for a terminal, or with `colour` off leave it alone. */
export function paint(colour: boolean): Paint {
  const style = (on: number, off: number) => (text: string) =>
    colour && text ? `\x1b[${on}m${text}\x1b[${off}m` : text;
  return {
    bold: style(1, 22),
    dim: style(2, 22),
    red: style(31, 39),
    green: style(32, 39),
    yellow: style(33, 39),
    cyan: style(36, 39),
  };
}

/** Pads to a number of terminal cells: colour codes take none, and wide characters two. */
export function pad(text: string, width: number, side: "left" | "right" = "right"): string {
  const spaces = " ".repeat(Math.max(0, width - Bun.stringWidth(text)));
  return side === "left" ? spaces + text : text + spaces;
}

/** Cuts to a number of terminal cells, ending in "…" where something is lost. */
export function clip(text: string, width: number): string {
  if (Bun.stringWidth(text) <= width) return text;
  if (width < 1) return "";
  const cut = Bun.sliceAnsi(text, 0, width, "…");
  // Bun keeps a wide character that straddles the end.
  return Bun.stringWidth(cut) <= width ? cut : clip(text, width - 1);
}

/** One line for each row, with the cells in columns two spaces apart. Cells may be coloured. */
export function alignColumns(rows: readonly (readonly string[])[]): string[] {
  const widths: number[] = [];
  for (const row of rows) {
    for (const [i, cell] of row.entries()) widths[i] = Math.max(widths[i] ?? 0, Bun.stringWidth(cell));
  }
  return rows.map((row) =>
    row
      .map((cell, i) => pad(cell, widths[i] ?? 0))
      .join("  ")
      .trimEnd(),
  );
}

const LONGEST_DIFFERENCE = 80;

/** Of each version of a command's arguments, the words that differ, with one on each side of them. */
export function differingWords(versions: readonly unknown[]): string[] {
  const all = versions.map((args) =>
    [args]
      .flat()
      .join(" ")
      .replace(/^bash -euo pipefail -c /, "")
      .split(/(?<=\s)/),
  );
  const sameAtStart = ([first = [], ...others]: string[][]): number =>
    [...first, undefined].findIndex((word, i) => word === undefined || others.some((other) => other[i] !== word));
  const start = sameAtStart(all);
  const end = sameAtStart(all.map((words) => words.slice(start).reverse()));
  return all.map((words) => {
    const part = words
      .slice(Math.max(0, start - 1), words.length - Math.max(0, end - 1))
      .join("")
      .trim();
    const isCut = end > 1 || part.length > LONGEST_DIFFERENCE;
    return `${start > 1 ? "… " : ""}${part.slice(0, LONGEST_DIFFERENCE)}${isCut ? " …" : ""}`;
  });
}

import { failure } from "../../../../base/errors.ts";

/** Spells a value so that a shell, at some place in a command, reads the value itself. */
export type Spelling = (value: string) => string;

/** No shell gives these characters a meaning. */
const PLAIN = /^[\p{L}\p{M}\p{N}_./:=@%+,-]+$/u;
const QUOTES_AND_BRACES = /["'`$\\{}\n]/;

/** Whether a value needs no quoting anywhere. */
export function isPlain(value: string): boolean {
  return PLAIN.test(value);
}

/** A backslash goes outside the quotes too, because fish gives it a meaning inside them. */
export const inSingleQuotes: Spelling = (value) => value.replace(/['\\]/g, "'\\$&'");
export const unquoted: Spelling = (value) => `'${inSingleQuotes(value)}'`;
export const inDoubleQuotes: Spelling = (value) => value.replace(/["$`\\]/g, "\\$&");
/** In `$'…'`. The value goes outside those quotes, because not every shell knows their escapes. */
export const inEscapingQuotes: Spelling = (value) => `'${unquoted(value)}$'`;
export const inBackticks: Spelling = (value) => value.replace(/[`\\]/g, "\\$&");
export const inExpandedDocument: Spelling = (value) => value.replace(/[$`\\]/g, "\\$&");
export const inComment: Spelling = () => "";

/** For a place where no spelling is safe in every shell. */
export function refused(place: string): Spelling {
  return (value) => {
    throw failure("BAD_CATALOG", `Cannot put ${JSON.stringify(value)} ${place} in a shell command`, {
      hint: 'Give it to the shell as an argument, and use "$1" in the command: ["sh", "-c", "…", "sh", "{name}"].',
    });
  };
}

/** In `"${name:-…}"`, where shells disagree about quotes. */
export const inQuotedExpansion: Spelling = (value) =>
  QUOTES_AND_BRACES.test(value) ? refused("inside the braces of a variable")(value) : value;

/** A line of the value could end a here-document. */
export const onOneLine: Spelling = (value) => (value.includes("\n") ? refused("in a here-document")(value) : value);

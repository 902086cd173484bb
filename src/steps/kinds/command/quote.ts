import { failure } from "../../../base/errors.ts";
import { isShell, scriptPositions } from "../../../observe/command-words.ts";

/** A value that goes into a shell command. */
interface Slot {
  value: string;
  /** One for each time that a shell reads it, the outermost first. */
  spellings: Spelling[];
}

/** One character of a command, or a value. */
type Item = string | Slot;

interface HereDocument {
  end: string;
  isExpanded: boolean;
  isScript: boolean;
}

const BLANKS = [" ", "\t"];
const COMMAND_ENDS = [";", "&", "|", "\n", "(", ")"];
const WORD_ENDS = [...BLANKS, ...COMMAND_ENDS, "<", ">"];
const KEYWORDS_BEFORE_COMMAND = ["if", "then", "else", "elif", "while", "until", "do", "!", "{", "time"];
const OPENING_KEYWORDS = ["if", "while", "until", "for", "select", "case", "{"];
const CLOSING_KEYWORDS = ["fi", "done", "esac", "}"];
/** Makes the shell of one part of a pipe take an end by SIGPIPE, its own or a program's, for a success. It keeps `$?`. */
const BEFORE_PIPE = `edata_part() { local status=$?; trap 'exit 0' PIPE; trap 'exit $(($? == 141 ? 0 : $?))' EXIT; return $status; }; `;
const LEADING_TABS = /^\t+/;

/** Joins the text of a shell command with the values in it, and spells each value so that it stays one word of text. */
export function quoteInScript(pieces: readonly (string | { value: string })[]): string {
  const items = pieces.flatMap((piece): Item[] =>
    typeof piece === "string" ? [...piece] : [{ value: piece.value, spellings: [] }],
  );
  new ScriptReader(items).readCommands();
  const spell = ({ value, spellings }: Slot): string => spellings.reduceRight((text, each) => each(text), value);
  return items.map((item) => (typeof item === "string" ? item : spell(item))).join("");
}

/**
 * A bash command in which a part of a pipe may end by SIGPIPE, as `zcat` does before `head`. Under `pipefail` that would
 * fail the pipe, and bash has no option against it. So each part but the last is wrapped where it stands.
 */
export function forgivingSigpipe(script: string): string {
  const characters = [...script];
  const reader = new ScriptReader(characters);
  reader.readCommands();
  for (const { start, end } of reader.writersToPipes) {
    characters[start] = `{ edata_part && :; ${characters[start]}`;
    characters[end] = `; } ${characters[end]}`;
  }
  return reader.writersToPipes.length > 0 ? BEFORE_PIPE + characters.join("") : script;
}

function textOf(items: readonly Item[]): string {
  return items.map((item) => (typeof item === "string" ? item : item.value)).join("");
}

function spellAll(items: readonly Item[], spelling: Spelling): void {
  for (const item of items) {
    if (typeof item !== "string") item.spellings.push(spelling);
  }
}

/**
 * Reads a command as a POSIX shell does, only to learn how each value in it is quoted, and where its pipes are.
 * A method that reads a part of a word returns that part without its quotes, as a shell that is given it will see it.
 */
class ScriptReader {
  /** Each part of a pipe but the last: where it starts, and where the `|` after it is. */
  readonly writersToPipes: { start: number; end: number }[] = [];
  readonly #items: readonly Item[];
  #position = 0;
  /** Between `[[` and `]]`, a `|` belongs to a pattern. */
  #isInTest = false;
  /** Those whose text starts on the next line. */
  #documents: HereDocument[] = [];

  constructor(items: readonly Item[]) {
    this.#items = items;
  }

  /** Reads to the end, or with `isNested` up to and including the bracket that closes a `$(` or a `(`. */
  readCommands({ isNested = false } = {}): void {
    let words: Item[][] = [];
    /** Where the command that is being read starts, and where each compound command around it does. */
    let start: number | undefined;
    const outerStarts: number[] = [];
    /** In a `case`, before the bracket that ends a pattern. */
    let isInPattern = false;
    while (!this.#isAtEnd) {
      if (this.#takeOneOf(BLANKS) || this.#take("\\\n") || this.#take("<<<")) continue;
      const at = this.#position;
      if (this.#take("#")) {
        spellAll(this.#readLine(), inComment);
        continue;
      }
      start ??= at;
      if (this.#take("<<")) {
        this.#announceDocument(words);
      } else if (this.#takeOneOf(["<", ">", "&>"])) {
        this.#takeOneOf(["&", "|"]);
      } else if (this.#isAtOneOf(COMMAND_ENDS)) {
        const operator = this.#take("||") ? "||" : this.#next();
        readInnerScripts(words);
        words = [];
        if (operator === "\n") this.#readDocuments();
        if (operator === "(" && !isInPattern) this.#readBrackets();
        if (operator === "|" && !isInPattern && !this.#isInTest) this.writersToPipes.push({ start, end: at });
        if (operator === ")" && isNested && !isInPattern) return;
        if (operator === ")") isInPattern = false;
        if (operator === ";" && this.#takeOneOf([";", "&"])) isInPattern = true;
        if (operator !== "(" && !this.#isInTest) start = undefined;
      } else {
        const word = this.#readWord();
        const text = textOf(word);
        const isFirst = words.length === 0 || (words.length === 2 && textOf(words[0] ?? []) === "function");
        const isKeyword: boolean = isFirst && word.length === this.#position - at && (!isInPattern || text === "esac");
        const keyword: string = isKeyword ? text : "";
        if (keyword === "[[" || text === "]]") this.#isInTest = text === "[[";
        if (keyword === "case" || keyword === "esac") isInPattern = keyword === "case";
        if (OPENING_KEYWORDS.includes(keyword)) outerStarts.push(at);
        if (CLOSING_KEYWORDS.includes(keyword)) start = outerStarts.pop();
        if (KEYWORDS_BEFORE_COMMAND.includes(keyword)) [words, start] = [[], undefined];
        else words.push(word);
      }
    }
    readInnerScripts(words);
  }

  #readWord(ends = WORD_ENDS): Item[] {
    const word: Item[] = [];
    while (!this.#isAtEnd && !this.#isAtOneOf(ends)) {
      if (this.#take("'")) word.push(...this.#readSingleQuoted());
      else if (this.#take("$'")) word.push(...this.#readEscaping("'", inEscapingQuotes));
      else if (this.#take('"')) word.push(...this.#readExpanded('"', inDoubleQuotes));
      else if (this.#take("\\")) word.push(...this.#readEscaped());
      else if (!this.#readExpansion(word, { isQuoted: false })) word.push(this.#next(unquoted));
    }
    return word;
  }

  #readSingleQuoted(): Item[] {
    const content: Item[] = [];
    while (!this.#isAtEnd && !this.#take("'")) content.push(this.#next(inSingleQuotes));
    return content;
  }

  /** Reads text in which a backslash is the only special character. */
  #readEscaping(end: string, spelling: Spelling, escapable = `${end}\\`): Item[] {
    const content: Item[] = [];
    while (!this.#isAtEnd && !this.#take(end)) {
      if (this.#take("\\")) content.push(...this.#readEscaped(escapable));
      else content.push(this.#next(spelling));
    }
    return content;
  }

  /** Reads text in which variables and commands are expanded, up to `end` if there is one. */
  #readExpanded(end: string | undefined, spelling: Spelling): Item[] {
    const content: Item[] = [];
    while (!this.#isAtEnd && !(end && this.#take(end))) {
      if (this.#take("\\")) content.push(...this.#readEscaped(`${end ?? ""}$\`\\\n`));
      else if (!this.#readExpansion(content, { isQuoted: true })) content.push(this.#next(spelling));
    }
    return content;
  }

  /** Reads what follows a backslash. Where only some characters can be escaped, it stays before any other. */
  #readEscaped(escapable?: string): Item[] {
    const item = this.#next(refused("after a backslash"));
    const isEscaped = escapable === undefined || (typeof item === "string" && escapable.includes(item));
    if (!isEscaped) return ["\\", item];
    return item === "\n" ? [] : [item];
  }

  /** Reads what a `$` or a backtick starts, and returns whether there was such a thing. */
  #readExpansion(word: Item[], { isQuoted }: { isQuoted: boolean }): boolean {
    if (this.#take("`")) {
      const command = this.#readEscaping("`", inBackticks, isQuoted ? '`\\$"' : "`\\$");
      new ScriptReader(command).readCommands();
    } else if (this.#take("$(")) {
      this.#readBrackets();
    } else if (this.#take("${")) {
      const inside = isQuoted ? this.#readExpanded("}", inQuotedExpansion) : this.#readWord(["}"]);
      if (!isQuoted) this.#take("}");
      word.push("$", "{", ...inside, "}");
    } else if (this.#take("$")) {
      const isBeforeValue = typeof this.#items[this.#position] === "object";
      word.push("$");
      if (isBeforeValue) this.#next(refused('after a "$"'));
    } else {
      return false;
    }
    return true;
  }

  /** Reads what follows an opening bracket: commands, or with a second bracket perhaps arithmetic. */
  #readBrackets(): void {
    const end = this.#endOfArithmetic();
    if (end === undefined) this.readCommands({ isNested: true });
    else while (this.#position < end) this.#next(refused("in arithmetic"));
  }

  #endOfArithmetic(): number | undefined {
    if (!this.#isAt("(")) return undefined;
    let depth = 0;
    for (let i = this.#position; i < this.#items.length; i++) {
      if (this.#items[i] === "(") depth++;
      if (this.#items[i] === ")") depth--;
      if (depth === 0) return this.#items[i + 1] === ")" ? i + 2 : undefined;
    }
    return undefined;
  }

  #announceDocument(command: readonly Item[][]): void {
    this.#take("-");
    while (this.#isAtOneOf(BLANKS)) this.#next();
    const start = this.#position;
    const end = this.#readWord();
    const hasQuotes = this.#position - start !== end.length;
    const words = command.map(textOf);
    const isScript = isShell(words[0] ?? "") && words.slice(1).every((word) => word.startsWith("-"));
    this.#documents.push({ end: textOf(end), isExpanded: !hasQuotes, isScript });
  }

  #readDocuments(): void {
    for (const { end, isExpanded, isScript } of this.#documents.splice(0)) {
      const body: Item[] = [];
      while (!this.#isAtEnd) {
        const line = this.#readLine();
        this.#take("\n");
        if (textOf(line).replace(LEADING_TABS, "") === end) break;
        body.push(...line, "\n");
      }
      spellAll(body, onOneLine);
      const text = isExpanded ? new ScriptReader(body).#readExpanded(undefined, inExpandedDocument) : body;
      if (isScript) new ScriptReader(text).readCommands();
    }
  }

  /** Reads up to the end of the line, and leaves that. */
  #readLine(): Item[] {
    const line: Item[] = [];
    while (!this.#isAtEnd && !this.#isAt("\n")) line.push(this.#next());
    return line;
  }

  get #isAtEnd(): boolean {
    return this.#position >= this.#items.length;
  }

  #isAt(text: string): boolean {
    return [...text].every((character, i) => this.#items[this.#position + i] === character);
  }

  #isAtOneOf(texts: readonly string[]): boolean {
    return texts.some((text) => this.#isAt(text));
  }

  #take(text: string): boolean {
    const isThere = this.#isAt(text);
    if (isThere) this.#position += text.length;
    return isThere;
  }

  #takeOneOf(texts: readonly string[]): boolean {
    return texts.some((text) => this.#take(text));
  }

  /** Takes one item. If that is a value, this is how it has to be spelled here. */
  #next(spelling?: Spelling): Item {
    const item = this.#items[this.#position++] ?? "";
    if (spelling) spellAll([item], spelling);
    return item;
  }
}

/** Reads the words of a command that a shell will read once more. */
function readInnerScripts(words: readonly Item[][]): void {
  const texts = words.map(textOf);
  const evaluated = texts[0] === "eval" ? [words.slice(1).flatMap((word) => [...word, " "])] : [];
  const scripts = evaluated.length > 0 ? evaluated : scriptPositions(texts).map((position) => words[position] ?? []);
  for (const script of scripts) new ScriptReader(script).readCommands();
}

/** Spells a value so that a shell, at some place in a command, reads the value itself. */
type Spelling = (value: string) => string;

/** No shell gives these characters a meaning. */
const PLAIN = /^[\p{L}\p{M}\p{N}_./:=@%+,-]+$/u;
const QUOTES_AND_BRACES = /["'`$\\{}\n]/;

/** Whether a value needs no quoting anywhere. */
export function isPlain(value: string): boolean {
  return PLAIN.test(value);
}

/** A backslash goes outside the quotes too, because fish gives it a meaning inside them. */
const inSingleQuotes: Spelling = (value) => value.replace(/['\\]/g, "'\\$&'");
const unquoted: Spelling = (value) => `'${inSingleQuotes(value)}'`;
const inDoubleQuotes: Spelling = (value) => value.replace(/["$`\\]/g, "\\$&");
/** In `$'…'`. The value goes outside those quotes, because not every shell knows their escapes. */
const inEscapingQuotes: Spelling = (value) => `'${unquoted(value)}$'`;
const inBackticks: Spelling = (value) => value.replace(/[`\\]/g, "\\$&");
const inExpandedDocument: Spelling = (value) => value.replace(/[$`\\]/g, "\\$&");
const inComment: Spelling = () => "";

/** For a place where no spelling is safe in every shell. */
function refused(place: string): Spelling {
  return (value) => {
    throw failure("BAD_CATALOG", `Cannot put ${JSON.stringify(value)} ${place} in a shell command`, {
      hint: 'Give it to the shell as an argument, and use "$1" in the command: ["sh", "-c", "…", "sh", "{name}"].',
    });
  };
}

/** In `"${name:-…}"`, where shells disagree about quotes. */
const inQuotedExpansion: Spelling = (value) =>
  QUOTES_AND_BRACES.test(value) ? refused("inside the braces of a variable")(value) : value;

/** A line of the value could end a here-document. */
const onOneLine: Spelling = (value) => (value.includes("\n") ? refused("in a here-document")(value) : value);

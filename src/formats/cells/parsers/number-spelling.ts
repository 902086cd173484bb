/** How a column's numbers may be spelled. */
export interface NumberStyle {
  decimal: "." | ",";
  /** The one mark allowed between groups of digits, or "" for none. By default any usual one. */
  thousands: string | undefined;
  /** The user gave the type, so that what looks like a code is a number all the same. */
  declared: boolean;
  /** Only the digits and signs that programs write. */
  strict: boolean;
}

export interface SpelledNumber {
  /** As `Number` reads it. */
  plain: string;
  /** Neither a fraction nor an exponent. */
  whole: boolean;
  thousands: string | undefined;
  /** Whether the other decimal mark would fail on it ("decisive"), read it differently ("doubtful"), or agree. */
  evidence: "decisive" | "doubtful" | undefined;
}

const SHAPES = {
  ".": /^([+-]?)(\d+(?:[,' ]\d+)*)?(?:\.(\d*))?([eE][+-]?\d+)?$/,
  ",": /^([+-]?)(\d+(?:[.' ]\d+)*)?(?:,(\d+))?([eE][+-]?\d+)?$/,
};
/** Threes, or India's twos before the last three. */
const GROUPS = /^[1-9]\d{0,2}(?:(\D)\d{3})(?:\1\d{3})*$|^[1-9]\d?(?:,\d\d)+,\d{3}$/;
const EITHER_MARK = /^[1-9]\d{0,2}[.,]\d{3}$/;
const IP_ADDRESS = /^(?:(?:[01]?\d?\d|2[0-4]\d|25[0-5])(?:\.|$)){4}$/;
const INFINITY = /^([+-]?)(?:inf|infinity|∞)$/i;
/** One sign, before or after the amount. Only a declared type drops it: "$5" and "€5" are not the same. */
const CURRENCY = /(?<=^[-+(−]?)\p{Sc}\s?|(?<=\d)\s?\p{Sc}$/u;
const PHONE_NUMBER = /^\+[\d ]{8,}$/;

/** Takes apart any spelling of a number; `undefined` for what is none. */
export function spelledNumber(cell: string, style: NumberStyle): SpelledNumber | undefined {
  const bare = style.declared ? cell.replace(CURRENCY, "") : cell;
  const text = style.strict ? bare : withLeadingMinus(/[^ -~]/.test(bare) ? inAscii(bare) : bare, style);
  const [matched, sign = "", groups = "", fraction, exponent = ""] = SHAPES[style.decimal].exec(text) ?? [];
  if (matched === undefined) {
    const infinite = INFINITY.exec(text);
    if (!infinite) return undefined;
    return { plain: `${infinite[1]}Infinity`, whole: false, thousands: undefined, evidence: undefined };
  }
  if (!groups && !fraction) return undefined;
  const thousands = /\D/.exec(groups)?.[0];
  if (thousands && (exponent || !GROUPS.test(groups) || thousands !== (style.thousands ?? thousands))) return undefined;
  if (!style.declared) {
    const zeroCode = groups === "0" && fraction === undefined && exponent;
    if (zeroCode || /^0\d/.test(groups) || PHONE_NUMBER.test(text)) return undefined;
  }
  const digits = thousands ? groups.replaceAll(thousands, "") : groups;
  const plain = `${sign}${digits || "0"}${fraction ? `.${fraction}` : ""}${exponent}`;
  if (!Number.isFinite(Number(plain))) return undefined;
  const unsigned = text.slice(sign.length);
  const marked = fraction !== undefined || thousands === "." || thousands === ",";
  const doubtful = EITHER_MARK.test(unsigned) || IP_ADDRESS.test(unsigned);
  const evidence = !marked ? undefined : doubtful ? "doubtful" : "decisive";
  return { plain, whole: fraction === undefined && !exponent, thousands, evidence };
}

/** Accounts write (1.50) and 1.50-. Without a mark, (1) and 1- are more often notes and grades. */
function withLeadingMinus(text: string, { declared }: NumberStyle): string {
  if (!text.endsWith(")") && !text.endsWith("-")) return text;
  const [, bracketed, trailed] = /^\((\d[\d.,' ]*)\)$|^(\d[\d.,' ]*)-$/.exec(text) ?? [];
  const amount = bracketed ?? trailed;
  return amount && (declared || /[.,]/.test(amount)) ? `-${amount}` : text;
}

/** Typography's minus sign, apostrophe and narrow spaces, and East Asian full-width forms. */
function inAscii(text: string): string {
  return text
    .replace(/[\uff0b-\uff19]/g, (wide) => wide.normalize("NFKC"))
    .replaceAll("−", "-")
    .replaceAll("’", "'")
    .replace(/[\u00a0\u2009\u202f]/g, " ");
}

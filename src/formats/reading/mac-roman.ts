/** Excel for Mac ended its lines so for as long as it saved in Mac Roman. */
function hasMacLineEnds(bytes: Buffer): boolean {
  return bytes.includes("\r") && !bytes.includes("\n");
}

/** What typed text hardly ever has, and text in the wrong encoding has in most words with an accent. */
const OUT_OF_PLACE = new RegExp(
  [
    /[\x80-\x9f]/u,
    // A capital within a word, as in "CafŽ".
    /\p{Ll}(?![A-Z])\p{Lu}/u,
    /[a-zA-Z][^\0-\x7f\p{Script=Latin}’´·–—…\xa0\xad][a-z]/u,
    /[a-z][‡ˆ‰‹ƒ˜‚„]|[‡ˆƒ˜][a-z]/u,
  ]
    .map(({ source }) => source)
    .join("|"),
  "gu",
);
/** These are "ñ" and "ó" in Mac Roman, but they may be meant, so they count only beside Mac line ends. */
const DASH_IN_WORD = /[a-z][–—][a-z]/g;
/** Other scripts make runs of accents and signs, and the kana of Shift_JIS make every other letter Å, Ç or É. */
const OTHER_SCRIPT = /[^\0-\x7f]{4}|(?:[ÅÇÉ][^\0-?]){2}[^a-z]/g;
const CLEAR_MARGIN = 4;

/** Whether bytes that are not UTF-8 make clearly better words as Mac Roman than as windows-1252. */
export function isMacRoman(bytes: Buffer): boolean {
  const asWindows = new TextDecoder("windows-1252").decode(bytes);
  const asMac = new TextDecoder("macintosh" as Bun.Encoding).decode(bytes);
  const dashes = hasMacLineEnds(bytes) ? countOf(DASH_IN_WORD, asWindows) : 0;
  const macFaults = countOf(OUT_OF_PLACE, asMac) + CLEAR_MARGIN * countOf(OTHER_SCRIPT, asMac);
  return CLEAR_MARGIN * macFaults < countOf(OUT_OF_PLACE, asWindows) + dashes;
}

function countOf(pattern: RegExp, text: string): number {
  return text.match(pattern)?.length ?? 0;
}

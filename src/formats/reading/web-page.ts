import { badInput, type InputFile } from "./reader.ts";

const HTML_START = /^\s*<(?:!doctype\s+html|html[\s>])/i;

export function startsAsWebPage(start: string): boolean {
  return HTML_START.test(start);
}

/** A server's error or sign-in page is often saved under the name of the file that was asked for. */
export function refuseWebPage(file: InputFile, start: string): void {
  if (!startsAsWebPage(start)) return;
  throw badInput(file, "it is a web page, not data", {
    hint: "The URL may lead to a preview or a sign-in page. Use the link to the raw file.",
  });
}

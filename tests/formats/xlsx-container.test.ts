import { expect, test } from "bun:test";
import { bytesIn, errorOf, read } from "./support.ts";

const RECORDS = [{ n: 1, word: "one" }];
const SHEET = "xl/worksheets/sheet1.xml";

test.each(["\n", "<html>Done</html>"])("a workbook is read although %j follows its end", async (trailing) => {
  const bytes = Buffer.concat([await bytesIn("xlsx", RECORDS), Buffer.from(trailing)]);
  expect((await read({ "a.xlsx": bytes })).rows).toEqual(RECORDS);
});

test("a part whose checksum is wrong is refused", async () => {
  const bytes = await bytesIn("xlsx", RECORDS);
  // In the directory, a member's checksum lies 30 bytes before its name.
  bytes[bytes.lastIndexOf(SHEET) - 30] ^= 1;
  expect((await errorOf(read({ "a.xlsx": bytes }))).message).toContain(`the checksum of "${SHEET}" is wrong`);
});

test("an old .xls workbook is called what it is", async () => {
  const bytes = Buffer.from("d0cf11e0a1b11ae1".padEnd(1024, "0"), "hex");
  expect((await errorOf(read({ "a.xlsx": bytes }))).message).toContain("an old .xls workbook");
});

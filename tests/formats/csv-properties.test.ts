import { expect, test } from "bun:test";
import fc from "fast-check";
import Papa from "papaparse";
import { daysOf } from "../../src/formats/cells/dates.ts";
import { csv, read, textIn } from "./support.ts";

const SEED = 20_240_229;
const check = (property, numRuns) => fc.assert(property, { seed: SEED, numRuns });

const cell = fc.string({ unit: fc.constantFrom(...'ab1 ,;|\t"\r\né😀\u00a0'), maxLength: 8 });
const grid = fc
  .integer({ min: 1, max: 5 })
  .chain((width) => fc.array(fc.array(cell, { minLength: width, maxLength: width }), { minLength: 1, maxLength: 12 }));
const dialect = fc.record({
  delimiter: fc.constantFrom(",", ";", "\t", "|"),
  newline: fc.constantFrom("\n", "\r\n", "\r"),
  quotes: fc.boolean(),
});

async function expectAsPapaParse(rows, { delimiter, newline, quotes }) {
  const numbered = rows.map((row, i) => [...row, String(i)]);
  const text = Papa.unparse(numbered, { delimiter, newline, quotes });
  const { data } = await csv(text, { delimiter, header: false, trim: false, types: { "*": "text" } });
  const ours = data.toArray().map((row) => Object.values(row).map((value) => value ?? ""));
  expect(ours).toEqual(Papa.parse(text, { delimiter, newline }).data);
}

test("cells are split as Papa Parse splits them", () => check(fc.asyncProperty(grid, dialect, expectAsPapaParse), 400));

test("also where rows, quotes and line ends straddle blocks", () =>
  check(
    fc.asyncProperty(grid, dialect, fc.nat(40), async (rows, style, shift) => {
      const long = rows[0].map((_, i) => (i > 0 ? "" : "x".repeat(2 ** 20 - 60 + shift)));
      await expectAsPapaParse([rows[0], long, ...rows, ...rows], style);
    }),
    40,
  ));

test("any text is either read or refused as bad input", () =>
  check(
    fc.asyncProperty(fc.string({ unit: fc.constantFrom(...'a1.-/,;\t""\r\n\n #'), maxLength: 40 }), async (text) => {
      const outcome = await csv(text).catch((error) => error);
      if (outcome instanceof Error) expect(outcome.code).toBe("BAD_INPUT");
    }),
    1000,
  ));

const digits = (maxLength) => fc.string({ unit: fc.constantFrom(..."0123456789"), minLength: 1, maxLength });
const decimal = fc
  .tuple(fc.constantFrom("", "-"), digits(12), digits(20), fc.constantFrom("", "", "", "e-310", "E+22"))
  .map(([sign, whole, fraction, exponent]) => `${sign}${Number(whole)}.${fraction}${exponent}`);

/** An odd integer of 54 bits lies halfway between two floats. These are at it or beside it, over a power of two. */
const nearHalfway = fc
  .tuple(fc.bigInt(2n ** 52n, 2n ** 53n - 1n), fc.integer({ min: 1, max: 6 }), fc.bigInt(-1n, 1n))
  .map(([n, places, off]) =>
    String((2n * n + 1n) * 5n ** BigInt(places) + off).replace(new RegExp(`.{${places}}$`), ".$&"),
  );
const inJsonLines = async (cells) => (await read({ "x.jsonl": cells.map((x) => `{"x":${x}}\n`).join("") })).column("x");

test("floats are correctly rounded", async () => {
  const doubles = fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value.toExponential());
  const texts = fc.sample(fc.oneof(decimal, decimal, doubles, nearHalfway), { seed: SEED, numRuns: 30_000 });
  const cells = texts.filter((text) => !/^-?0e/.test(text));
  expect((await csv(`x\n${cells.join("\n")}`)).column("x")).toEqual(cells.map(Number));
  expect(await inJsonLines(cells)).toEqual(cells.map(Number));
  const commas = await csv(`x;y\n${cells.join(";1\n").replaceAll(".", ",")};1`);
  expect(commas.column("x")).toEqual(cells.map(Number));
});

test("integers keep their digits", async () => {
  const sized = fc
    .integer({ min: 1, max: 63 })
    .chain((bits) => fc.bigInt(-(2n ** BigInt(bits)), 2n ** BigInt(bits) - 1n));
  const integers = fc.sample(sized, { seed: SEED, numRuns: 10_000 });
  expect((await csv(`x\n${integers.join("\n")}`)).column("x")).toEqual(integers);
  expect(await inJsonLines(integers)).toEqual(integers);
});

test("dates agree with Date", async () => {
  const range = { min: new Date("0001-01-01"), max: new Date("9999-12-31"), noInvalidDate: true };
  const dates = fc.sample(fc.date(range), { seed: SEED, numRuns: 5000 });
  expect((await csv(`x\n${dates.map((date) => date.toISOString()).join("\n")}`)).column("x")).toEqual(dates);
  const zoned = dates.map((date, i) => date.toISOString().replace("Z", ["+00:00", "-03:30", "+14:00"][i % 3]));
  expect((await csv(`x\n${zoned.join("\n")}`)).column("x")).toEqual(zoned.map((text) => new Date(text)));
  expect([daysOf(1900, 2, 29), daysOf(2000, 2, 29), daysOf(2020, 13, 1)]).toEqual([Number.NaN, 11_016, Number.NaN]);
});

test("what the writer writes, the reader and Papa Parse read back", () =>
  check(
    fc.asyncProperty(grid, fc.constantFrom("csv", "tsv"), async (rows, format) => {
      const records = rows.map((row) => Object.fromEntries(row.map((text, i) => [`c${i}`, text || null])));
      const text = await textIn(format, records);
      expect((await csv(text, { format, types: { "*": "text" } })).rows).toEqual(records);
      const delimiter = format === "csv" ? "," : "\t";
      expect(Papa.parse(text.slice(0, -1), { delimiter, newline: "\n" }).data.slice(1)).toEqual(rows);
    }),
    300,
  ));

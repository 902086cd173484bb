import { describe, expect } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../support/folders.ts";
import { testWith } from "../support/programs.ts";
import { errorOf, read, readIn, textIn } from "./support.ts";

const withR = testWith({ Rscript: Bun.which("Rscript") });

function runR(script) {
  const folder = scratchFolder({ "make.R": script });
  const { stderr, success } = Bun.spawnSync(["Rscript", "make.R"], {
    cwd: folder,
    env: { ...process.env, LC_ALL: "C.UTF-8" },
  });
  if (!success) throw new Error(stderr.toString());
  return folder;
}

/** Has R save each expression, and gives a reader of them by their place in the list. */
function saved(expressions) {
  const folder = runR(expressions.map((code, i) => `saveRDS(${code}, "${i}.rds")`).join("\n"));
  return (i, options) => readIn(folder, [`${i}.rds`], options);
}

describe("R", () => {
  withR("each data frame that comes with R is what R writes as CSV", async () => {
    const folder = runR(`for (name in ls("package:datasets")) {
      x <- get(name)
      saveRDS(x, paste0(name, ".rds"))
      if (is.data.frame(x)) write.csv(x, paste0(name, ".csv"), row.names = any(rownames(x) != seq_len(nrow(x))), na = "")
    }`);
    const names = readdirSync(folder);
    expect(names).toContain("ChickWeight.csv");
    for (const name of names.filter((each) => each.endsWith(".rds"))) {
      const ours = await readIn(folder, [name]);
      const csv = name.replace(/rds$/, "csv");
      if (!names.includes(csv)) continue;
      const theirs = await readIn(folder, [csv], { header: true, types: { "*": "text" } });
      expect([name, ours.data.names]).toEqual([name, theirs.data.names]);
      for (const column of ours.data.names) {
        const spelled = (cell) => (cell === null || Number.isNaN(Number(cell)) ? cell : Number(cell).toPrecision(12));
        expect([name, ours.column(column).map(spelled)]).toEqual([name, theirs.column(column).map(spelled)]);
      }
    }
  });

  withR("every way of saving gives the same table, whatever else is in the workspace", async () => {
    const folder =
      runR(`x <- data.frame(text = c("é \\"a\\"\\n\\\\", "", NA), x = c(-0.1, NaN, NA), n = c(1L, NA, 3L), b = c(TRUE, NA, FALSE))
      x$raw <- as.raw(c(0, 10, 255))
      attr(x, "formula") <- x ~ n
      saveRDS(x, "ascii.rds", ascii = TRUE)
      saveRDS(x, "hex.rds", ascii = NA, compress = "xz")
      saveRDS(x, "two.rds", version = 2, compress = "bzip2")
      compiled <- compiler::cmpfun(lm); builtin <- sum; place <- new.env(); place$self <- place; z <- 1i; e <- expression(a + b)
      s4 <- setClass("P", representation(a = "numeric"))(a = 1)
      for (ascii in c(TRUE, FALSE)) save(compiled, builtin, place, z, e, s4, x, file = paste0(ascii, ".RData"), ascii = ascii)`);
    for (const name of readdirSync(folder).filter((each) => each !== "make.R")) {
      const { rows, warnings } = await readIn(folder, [name]);
      expect([name, warnings, rows]).toEqual([
        name,
        [],
        [
          { text: 'é "a"\n\\', x: -0.1, n: 1, b: true, raw: 0 },
          { text: "", x: Number.NaN, n: null, b: null, raw: 10 },
          { text: null, x: null, n: 3, b: false, raw: 255 },
        ],
      ]);
    }
    expect((await errorOf(readIn(folder, ["TRUE.RData"], { table: "compiled" }))).message).toContain("a function");
    const ascii = readFileSync(join(folder, "TRUE.RData"));
    expect((await read({ unnamed: ascii })).data.numRows).toBe(3);
    expect((await errorOf(read({ "a.rda": ascii.subarray(0, -20) }))).code).toBe("BAD_INPUT");
  });

  withR("names, levels and times stay with their values", async () => {
    const cases = {
      "c(a = 1, b = 2)": "name,value\na,1\nb,2",
      'matrix(1:4, 2, dimnames = list(c("g", "h"), c("u", "v")))': "column_1,u,v\ng,1,3\nh,2,4",
      'structure(factor(c("x", "y", "y", NA)), dim = c(2L, 2L))': "column_1,column_2\nx,y\ny,",
      'matrix(c("a", "b"), 1)': "column_1,column_2\na,b",
      'table(soil = c("clay", "sand"), wet = c("no", "no"))': "soil,wet,Freq\nclay,no,1\nsand,no,1",
      'array(1:2, c(1, 1, 2), list(NULL, "a", c("p", "q")))': "Var1,Var2,Var3,value\n1,a,p,1\n1,a,q,2",
      "ts(c(5, 6), start = c(2020, 4), frequency = 4)": "time,value\n2020.75,5\n2021,6",
      "dist(c(a = 0, b = 1, c = 3))": "column_1,a,b,c\na,0,1,3\nb,1,0,2\nc,3,2,0",
      "data.frame(n = 1:2, row.names = 2001:2002)": "column_1,n\n2001,1\n2002,2",
      'aggregate(v ~ g, data.frame(g = "a", v = c(1.5, 7.5)), range)': "g,v.1,v.2\na,1.5,7.5",
      "within(data.frame(n = 1), part <- data.frame(a = 2, b = 3))": "n,part.a,part.b\n1,2,3",
      'data.frame(at = structure(34215, units = "secs", class = c("hms", "difftime")))': "at\n09:30:15.000",
    };
    const readCase = saved(Object.keys(cases));
    for (const [i, csv] of Object.values(cases).entries()) {
      expect((await textIn("csv", (await readCase(i)).data)).replace(/\.0(?=,|\n)/g, "")).toBe(`${csv}\n`);
    }
  });

  withR("times keep their unit and their digits, and a list the names that cannot be keys", async () => {
    const readCase = saved([
      'data.frame(took = as.difftime(1.5, units = "hours"), at = .POSIXct(1600000000.000125, "UTC"))',
      "list(a = 1, a = 2, 3)",
    ]);
    const { data, types } = await readCase(0);
    expect([types.took, data.getChild("took").data[0].values[0]]).toEqual(["duration[ms]", 5_400_000n]);
    expect(await textIn("csv", data)).toContain("2020-09-13T12:26:40.000125");
    expect((await readCase(1)).data).toEqual([
      { name: "a", value: [1] },
      { name: "a", value: [2] },
      { name: "", value: [3] },
    ]);
  });

  withR("an ordered factor keeps its order, and the parts of a table their columns", async () => {
    const folder = runR(`x <- data.frame(size = ordered(c("low", "high", "low"), c("low", "high")))
      saveRDS(x[1, , drop = FALSE], "a.rds"); saveRDS(x[2:3, , drop = FALSE], "b.rds")`);
    const { rows, note } = await readIn(folder, ["a.rds", "b.rds"]);
    expect(rows).toEqual([{ size: "low" }, { size: "high" }, { size: "low" }]);
    expect([...note.columns.size.categories.getChild("values")]).toEqual(["low", "high"]);
  });

  withR("what has no exact value is refused by name", async () => {
    const cases = {
      'within(data.frame(n = 1), span <- structure(5, class = "Period"))':
        'column "span" holds numbers of the class "Period"',
      "data.frame(z = 1i)": 'column "z" holds complex numbers',
      "list(fit = mean)": 'member "fit" holds a function',
      'as.POSIXlt("2020-01-01")': '"POSIXlt"',
      'structure(1, index = 2, class = "zoo")': '"zoo"',
      "data.frame(last = .Date(Inf))": 'column "last" holds a time that is infinite',
    };
    const readCase = saved(Object.keys(cases));
    for (const [i, words] of Object.values(cases).entries())
      expect((await errorOf(readCase(i))).message).toContain(words);
    expect((await readCase(0, { types: { span: "float64" } })).rows).toEqual([{ n: 1, span: 5 }]);
  });
});

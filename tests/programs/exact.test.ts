import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { exactJsonText, parseExactJson } from "../../src/steps/exchange/exact/json.ts";
import { pipeline } from "../support/pipeline.ts";
import { testWith, venvProgram } from "../support/programs.ts";

setDefaultTimeout(120_000);

const python = venvProgram("python");
const EXACT = { input_format: "exact", output_format: "exact" };

const VALUES = `import json, os, numpy as np, pandas as pd
frame = pd.DataFrame({
    "flag": [True, False, True],
    "whole": [1.0, 2.0, np.nan],
    "small": np.array([1, 2, 3], dtype="int8"),
    "zip": ["007", "", None],
    "size": pd.Categorical(["big", None, "small"], categories=["small", "unused", "big"], ordered=True),
    "grade": pd.Categorical([3, 1, 3]),
    "count": pd.array([1, None, 2**60], dtype="Int64"),
    "full": pd.array([1, 2, 3], dtype="UInt16"),
    "maybe": pd.array([True, None, False], dtype="boolean"),
    "at": pd.date_range("2020-03-28", periods=3, tz="Europe/Paris"),
})
VALUES = {
    "plain": frame,
    "filtered": frame[frame.flag],
    "sliced": frame.iloc[1:],
    "indexed": frame.set_index(["small", "size"]),
    "unnamed": frame.set_axis(["a", "b", "c"]),
    "mask": np.array([[True, False], [False, True]]),
    "records": [{"b": 1.0, "2": 1, "n": float("inf"), "big": 2**70}, {"b": None}],
}`;
const NAMES = ["plain", "filtered", "sliced", "indexed", "unnamed", "mask", "records"];

const WRITE = `from values import *
outputs = json.loads(os.environ["EDATA_OUTPUTS"])
for name, value in VALUES.items():
    if name == "mask":
        np.save(outputs[name], value)
    elif name == "records":
        json.dump(value, open(outputs[name], "w"))
    else:
        value.to_feather(outputs[name])`;

const CHECK = `from values import *
inputs = {name.split("-")[-1]: path for name, path in json.loads(os.environ["EDATA_INPUTS"]).items()}
outputs = json.loads(os.environ["EDATA_OUTPUTS"])
for name, value in VALUES.items():
    if name == "mask":
        np.testing.assert_array_equal(np.load(inputs[name]), value, strict=True)
    elif name == "records":
        assert repr(json.load(open(inputs[name]))) == repr(value)
    else:
        pd.testing.assert_frame_equal(pd.read_feather(inputs[name]), value, check_index_type="equiv", obj=name)
json.dump(len(inputs), open(outputs["checked"], "w"))`;

const script = (file, kwargs) => [["edata.command", { args: [python, file], ...kwargs }]];

describe.concurrent('the format "exact"', () => {
  testWith({ python })("takes frames, arrays and JSON from one script to the next unchanged", async () => {
    const entries = {
      write: { output_datasets: NAMES, run: script("write.py", EXACT) },
      checked: { from: NAMES, run: script("check.py", EXACT) },
    };
    const rig = pipeline(entries, "", { "values.py": VALUES, "write.py": WRITE, "check.py": CHECK });
    expect((await rig.ok("build")).stderr).not.toContain("warning");
    expect(await rig.load("checked")).toBe(NAMES.length);
    expect((await rig.load("filtered")).map(({ size }) => size)).toEqual(["big", "small"]);
  });

  testWith({ python })("agrees with what Python code loads and dumps through the package", async () => {
    const load = `from values import VALUES
import edata, numpy as np, pandas as pd
for name, value in VALUES.items():
    loaded = edata.load(name)
    if isinstance(value, pd.DataFrame):
        pd.testing.assert_frame_equal(loaded, value, obj=name)
    else:
        assert repr(loaded) == repr(value)
    edata.Dataset(name="own-" + name, data=value).dump()`;
    const entries = {
      write: { output_datasets: NAMES, run: script("write.py", EXACT) },
      load: { from: NAMES, output_datasets: NAMES.map((name) => `own-${name}`), run: script("load.py") },
      checked: { from: NAMES.map((name) => `own-${name}`), run: script("check.py", EXACT) },
    };
    const rig = pipeline(entries, "", { "values.py": VALUES, "write.py": WRITE, "load.py": load, "check.py": CHECK });
    expect((await rig.ok("build")).stderr).not.toContain("warning");
    expect(await rig.load("checked")).toBe(NAMES.length);
  });

  test.each(['{"b":1.0,"1":[1,-0.0,1e+300,NaN,-Infinity],"__proto__":"\\"é"}', "12345678901234567890", "[[],{}]"])(
    "keeps the JSON %s",
    (text) => expect(exactJsonText(parseExactJson(` ${text}\n`))).toBe(text),
  );

  test.each(
    ["", "a,b\n1,2", "[1,]", "[1 2]", '{"a"}', '"\\x"', "01", "[", "1 1", "[".repeat(1e5)].map((text) => [
      text.slice(0, 9),
      text,
    ]),
  )("refuses the output %j", (_, text) =>
    expect(() => parseExactJson(text)).toThrow(/not Arrow, npy or JSON|nested more than/),
  );

  test("refuses an input that JSON would change, with the path to it", () => {
    const value = { a: [new Set([1])] };
    expect(() => exactJsonText({ value })).toThrow('data["a"][0] is a Set');
  });
});

describe.concurrent("a default format that changes a type", () => {
  const BODY = `import * as aq from "arquero";
    export const rows = () => new Dataset({ data: aq.from([{ zip: "007", day: new Date(0), name: "a", x: 1.5 }]) });`;
  const copying = (kwargs) => ({
    from: ["rows"],
    params: { k: [1, 2] },
    output_dataset: "c-{k}",
    run: [["edata.command", { args: ["cp", "{input}", "{output}"], ...kwargs }]],
  });

  test("is warned of once", async () => {
    const rig = pipeline({ rows: { run: "rows" }, c: copying() }, BODY);
    const { stderr } = await rig.ok("build");
    expect(stderr.match(/changes as csv: .*/g)).toEqual([
      expect.stringMatching(/the text in "zip" looks like numbers[^;]*; "day" loses its type date$/),
    ]);
    expect((await rig.edit("catalog/transformers/c.json", '"cp"', '"cp", "-f"').ok("build")).stderr).not.toContain(
      "csv",
    );
  });

  test("is not warned of if the step chose it", async () => {
    const rig = pipeline({ rows: { run: "rows" }, c: copying({ input_format: "csv" }) }, BODY);
    expect((await rig.ok("build")).stderr).not.toContain("warning");
  });
});

import { expect, test } from "bun:test";
import { arrange, drawChart } from "../../src/views/html/charts.ts";
import { inBrowser, pageOpener } from "../support/browser.ts";
import { pipeline } from "../support/pipeline.ts";
import { HOSTILE } from "./models.ts";

const open = pageOpener();
const SCORES = "scores-{depth}-{rate}";

/** A model and its figure, and the model's scores. The loss is depth × rate + bias, but for one run that diverges. */
const sweep = (bias) => ({
  "fit.sh": `echo $(($1 * $2 + ${bias})) > $1-$2.txt; echo "<svg xmlns='http://www.w3.org/2000/svg' id='$1 $2 ${bias}'/>" > $1-$2.svg`,
  "score.sh": `n=$(cat $1-$2.txt); echo "{\\"loss\\": $((n == 50 ? 90000 : n))}" > $1-$2.json`,
});

inBrowser("a sweep across commits has a legend, a best, a table that sorts and figures side by side", async () => {
  const params = { depth: [2, 10], rate: [1, 3] };
  const command = (script) => [["edata.command", { args: ["sh", script, "{depth}", "{rate}"] }]];
  const files = { "model-{depth}-{rate}": "{depth}-{rate}.txt", "curve-{depth}-{rate}": "{depth}-{rate}.svg" };
  const fit = { params, output_datasets: Object.keys(files), files, run: command("fit.sh") };
  const score = {
    params,
    from: ["model-{depth}-{rate}"],
    output_dataset: SCORES,
    files: { [SCORES]: "{depth}-{rate}.json" },
    run: command("score.sh"),
  };
  const rig = pipeline({ fit, score }, "", sweep(20));
  await rig.ok("build");
  rig.commit().write(sweep(19));
  const { page, faults, texts } = await open((await rig.ok("compare", SCORES, "HEAD", "--html")).stdout);
  const column = (n) => texts(`tbody td:nth-child(${n})`);
  const ringed = () =>
    page
      .locator(".ring")
      .evaluate((ring) => document.querySelector(`.dot[transform="${ring.getAttribute("transform")}"]`).textContent);
  expect(await texts(".legend span:not(.quiet)")).toEqual(["depth", "2", "10", "rate", "1", "3"]);
  expect(await texts("#best, #guess")).toEqual([
    "The direction is a guess from the name.",
    "★ 21: depth 2, rate 1, revision working tree",
  ]);
  expect(await ringed()).toBe("depth 2, rate 1, revision working tree: 21");
  expect(await column(7)).toEqual(["21", "22", "25", "26", "29", "30", "49", "90000"]);
  expect(await texts(".charts figcaption, .number")).toEqual(["loss 1 value off the scale, in the grey band", "90000"]);

  await page.getByLabel("Direction").selectOption("max");
  expect(await ringed()).toBe("depth 10, rate 3, revision HEAD: 90000");
  await page.getByRole("button", { name: "depth", exact: true }).click();
  expect(await column(4)).toEqual(["2", "2", "2", "2", "10", "10", "10", "10"]);
  expect(await page.locator("#figures img").count()).toBe(8);
  await page.getByRole("checkbox", { name: "depth 10, rate 3, revision HEAD" }).check();
  await page.getByRole("checkbox", { name: "depth 2, rate 1, revision working tree" }).check();
  const drawings = await page
    .locator("#figures img")
    .evaluateAll((all) => all.map(({ src }) => atob(src.split(",")[1])));
  expect(drawings.map((svg) => /id='(.*)'/.exec(svg)[1])).toEqual(["2 1 19", "10 3 20"]);
  expect([(await texts("#figures figcaption"))[1], faults]).toEqual(["★ depth 10, rate 3, revision HEAD", []]);
});

inBrowser("runs are ranked as the flag says, what --top cuts is told, and text stays text", async () => {
  const body = `export const m = (_, { n }) => new Dataset({ data: { [${JSON.stringify(HOSTILE)}]: 1, loss: n } });`;
  const rig = pipeline({ m: { run: [["m", { n: 1, word: "" }]] } }, body);
  await rig.ok("try", "m", "--set", "m.n=1,3,2", "--set", "m.word=<img src=x>");
  const args = ["compare", "m", "--runs", "--max", "loss", "--top", "2"];
  const [first, second] = (await rig.json(...args)).rows.map(({ run }) => run.id);
  const { page, faults, texts } = await open((await rig.ok(...args, "--html")).stdout);
  expect(await texts("#best, #guess")).toEqual(["", `★ 3: m.n 3, run ${first}`]);
  expect(await texts("tbody td:nth-child(2)")).toEqual([first, second]);
  expect(await texts("body > p.quiet")).toEqual(["--top leaves out 1 row, by loss."]);
  await page.getByLabel("Metric").selectOption({ label: HOSTILE });
  expect([(await texts("#best"))[0], await page.locator(".best").count()]).toEqual([
    expect.stringContaining("tied with 1 other"),
    2,
  ]);
  expect([await page.evaluate("window.broken"), faults]).toEqual([undefined, []]);
});

test("the page has no figure of private data", async () => {
  const files = { m: "m.json", figure: "m.svg" };
  const run = [["edata.command", { args: ["sh", "-c", "echo 1 > m.json; echo '<svg/>' > m.svg"] }]];
  const rig = pipeline({ m: { output_datasets: ["m", "figure"], files, run } }, "");
  await rig.ok("build");
  expect((await rig.commit().ok("compare", "m", "--html")).stdout).toContain("data:image/svg");
  rig.edit("catalog/transformers/m.json", '"files"', '"private": true, "files"');
  expect((await rig.ok("compare", "m", "--html")).stdout).not.toContain("data:image/svg");
});

/** The chart of one value of a family whose one param is `name`. */
function chartOf(cells, { param = (i) => i, outdated = -1 } = {}) {
  const rows = cells.map((_, i) => ({
    params: { name: param(i) },
    revision: null,
    status: i === outdated ? "outdated" : "present",
  }));
  return drawChart({ name: "loss", cells }, arrange({ rows, settings: [] }));
}

test.each([
  [[0.3, 0.4, 1e6], 1],
  [[0.91, 0.93, 0.92, 0.1], 1],
  [[0.3, 0.4, Number.NaN, -Infinity], 2],
  [[1, 2, 3, 4, 5, 6, 7, 8, 1e3, 1e5, 1e7, 1e9], 4],
  [[0.8, 0.801, 0.802, 0.9], 0],
  [[5, 5, 5, 900], 0],
])("of %j, %d are off the scale", (cells, count) => {
  expect(Number(/(\d+) values? off the scale/.exec(chartOf(cells))?.[1] ?? 0)).toBe(count);
});

test("a larger value is higher up, numbers run in their order, and no line reaches an outdated result", () => {
  const chart = chartOf([3, 1, 2], { param: (i) => [10, 2, 30][i], outdated: 2 });
  const [ten, two] = [...chart.matchAll(/data-dot="\d" transform="translate\((.*?) (.*?)\)/g)].map(([, x, y]) => [
    x,
    y,
  ]);
  expect([Number(ten[0]) > Number(two[0]), Number(ten[1]) < Number(two[1])]).toEqual([true, true]);
  expect(chart).toContain(`d="M${two.join(" ")}L${ten.join(" ")}"`);
});

import { expect, test } from "bun:test";
import { foldFamilies } from "../../src/views/families.ts";
import { renderGraphPage } from "../../src/views/html/graph.ts";
import { inBrowser, pageOpener } from "../support/browser.ts";
import { pipeline } from "../support/pipeline.ts";
import { chain, HOSTILE, modelOf, PIPELINE } from "./models.ts";

const openHtml = pageOpener();
const TREE = Array.from({ length: 100 }, (_, i) => [`s${i}`, i > 2 ? [`d${i >> 1}`, `d${i % 3}`] : [], [`d${i}`]]);

async function open(model, { title = "project", ...options } = {}) {
  const opened = await openHtml(renderGraphPage(model, { title, names: [] }), options);
  const { page } = opened;
  const node = (label) => page.locator(`.node[aria-label^="${label},"]`);
  /** The labels of the nodes that are wholly on the canvas, and large enough to read. */
  const readable = () =>
    page.locator(".node").evaluateAll((all) => {
      const canvas = document.getElementById("canvas").getBoundingClientRect();
      const fits = ({ left, right, top, bottom, height }) =>
        height >= 18 && left >= canvas.left && right <= canvas.right && top >= canvas.top && bottom <= canvas.bottom;
      return all.filter((each) => fits(each.getBoundingClientRect())).map((each) => each.ariaLabel.split(",")[0]);
    });
  return { ...opened, node, readable, heading: () => page.locator("h2").textContent() };
}

inBrowser("a click shows the description, licence, columns, first rows and lineage, all as text", async () => {
  const outlines = { data: { kind: "table", rows: 1200, columns: [{ name: "<b>", type: "text" }] } };
  const sample = { columns: ["<b>"], rows: [["<img src=x>"]], rowCount: 1200, columnCount: 1 };
  const train = { descr: HOSTILE, license: "CC0", outlines, sample };
  const { page, faults, node } = await open(modelOf(PIPELINE, { train }), { title: HOSTILE });
  await node("dataset train").click();
  expect(await page.locator(".prose").allTextContents()).toEqual([
    "locateits code changed",
    HOSTILE,
    "CC0",
    "data: table, 1,200 rows × 1 column",
  ]);
  expect(await page.locator("td").allTextContents()).toEqual(["<b>", "text", "<img src=x>"]);
  expect(await page.locator("#details .link").allTextContents()).toEqual([
    "locate",
    "split",
    "located",
    "routes",
    "airports",
  ]);
  expect(await page.locator(".node.faded text").allTextContents()).toEqual(["test", "noise", "other"]);
  expect([await page.title(), await page.evaluate("window.broken"), faults]).toEqual([HOSTILE, undefined, []]);
});

inBrowser("it pans, zooms and fits again, and a drag is not a click", async () => {
  const { page, node } = await open(modelOf(PIPELINE));
  const box = () => node("dataset located").boundingBox();
  const start = await box();
  await node("dataset located").hover();
  await page.mouse.down();
  await page.mouse.move(start.x + start.width / 2 + 80, start.y + start.height / 2);
  await page.mouse.up();
  expect(Math.abs((await box()).x - start.x - 80)).toBeLessThan(2);
  expect(await page.locator("#details").isHidden()).toBe(true);
  const panned = await page.locator("#world").getAttribute("transform");
  await page.mouse.wheel(0, -200);
  await page.locator(`#world:not([transform="${panned}"])`).waitFor();
  expect((await box()).width).toBeGreaterThan(start.width * 1.2);
  await page.keyboard.press("0");
  expect((await box()).width).toBeLessThan(start.width * 1.05);
});

inBrowser("the keyboard searches and walks the graph, and the legend filters it", async () => {
  const { page, heading } = await open(modelOf(PIPELINE));
  await page.keyboard.type("/LOCATED\n");
  expect(await heading()).toBe("located");
  await page.keyboard.press("ArrowLeft");
  expect(await page.locator("#details").textContent()).toContain("its code changed");
  await page.keyboard.press("Escape");
  expect(await page.locator("#details").isHidden()).toBe(true);
  await page.locator("#search").fill("");
  await page.locator("#legend").getByText("waiting").click();
  expect(await page.locator("#results .link").allTextContents()).toEqual(["train", "test", "split"]);
});

inBrowser(
  "among 200 nodes none overlap, and a search brings a whole lineage into view at a readable size",
  async () => {
    const { page, faults, readable } = await open(modelOf(TREE));
    const boxes = await page
      .locator(".node rect")
      .evaluateAll((all) => all.map((rect) => rect.getBoundingClientRect().toJSON()));
    const overlap = (a, b) => a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
    expect([boxes.length, boxes.some((a) => boxes.some((b) => overlap(a, b)))]).toEqual([200, false]);
    await page.keyboard.type("/d26\n");
    const lineage = [0, 1, 2, 3, 6, 13, 26, 52, 53].flatMap((i) => [`dataset d${i}`, `step s${i}`]);
    expect((await readable()).sort()).toEqual(lineage.sort());
    expect(await page.locator("#seen").textContent()).toStartWith("Only the lineage is drawn");
    await page.keyboard.press("Escape");
    expect([await page.locator(".node:visible").count(), await page.locator("#notice").textContent(), faults]).toEqual([
      200,
      "",
      [],
    ]);
  },
);

inBrowser(
  "a large graph opens readable at what is stale, says how much is in view, and outlasts a resize",
  async () => {
    const model = chain(150);
    model.datasets[90].state = "stale";
    const { page, readable, texts } = await open(model);
    const seen = await readable();
    expect(seen).toContain("dataset d90");
    expect(await texts("#seen")).toEqual([`${seen.length} of 300 nodes in view: drag, or Fit.`]);
    await page.setViewportSize({ width: 400, height: 400 });
    await page.evaluate(() => new Promise(requestAnimationFrame));
    expect(await readable()).toContain("dataset d90");
  },
);

inBrowser("the selection is in the address, and a stale dataset gives the reason", async () => {
  const model = modelOf([...PIPELINE, ["odd", [], ["a&b=c+%#"]]]);
  const { page, heading, texts } = await open(model, { hash: "#dataset=located" });
  expect([await heading(), await texts(".prose")]).toEqual(["located", ["its code changed"]]);
  await page.locator("#results .link").last().click();
  await page.reload();
  expect(await heading()).toBe("a&b=c+%#");
  await page.goBack();
  await page.locator("h2", { hasText: "located" }).waitFor();
  await page.goto(page.url().replace("located", "gone"));
  await page.getByText('"gone" is not in this graph').waitFor();
});

inBrowser("in a narrow, dark window the first click after a search selects", async () => {
  const options = { viewport: { width: 700, height: 800 }, colorScheme: "dark" };
  const { page, node, heading } = await open(modelOf(PIPELINE), options);
  await page.keyboard.type("/t");
  const { x, y, width, height } = await node("dataset train").boundingBox();
  await page.mouse.click(x + width / 2, y + height / 2);
  expect(await heading()).toBe("train");
  const colours = await page.evaluate(() =>
    ["color", "backgroundColor"].map((key) => getComputedStyle(document.body)[key]),
  );
  expect(colours.map((colour) => Number(/\d+/.exec(colour)) > 128)).toEqual([true, false]);
});

inBrowser("a figure can be enlarged, and the page says what it leaves out", async () => {
  const draw = `mkdir -p plots; for i in $(seq 10 23); do echo '<svg xmlns="http://www.w3.org/2000/svg"/>' > plots/$i.svg; done`;
  const rig = pipeline(
    {
      plots: { files: { plots: "plots/" }, run: [["edata.command", { args: ["sh", "draw.sh"] }]] },
      wide: { run: "wide" },
      secret: { run: "wide", private: true },
      other: { run: "wide" },
    },
    "export const wide = () => new Dataset({ data: Array(9).fill({ ...Array(50).fill(1) }) });",
    { "draw.sh": draw },
  );
  await rig.ok("build");
  const { page, faults } = await openHtml((await rig.ok("graph", "plots", "wide", "secret", "--html")).stdout);
  const panelOf = async (name) => {
    await page.locator("#results .link", { hasText: name }).click();
    return page.locator("#details").textContent();
  };
  expect(await page.locator("nav").textContent()).toContain('only what makes "plots", "wide"');
  expect(await panelOf("wide")).toContain("5 of 9 rows, 40 of 50 columns");
  expect(await panelOf("secret")).toContain("It is private");
  expect(await panelOf("plots")).toContain("2 figures left out");
  await page.locator("figure img").first().click();
  await page.keyboard.press("ArrowRight");
  expect((await page.locator("dialog").getByAltText("11.svg").boundingBox()).width).toBeGreaterThan(1000);
  await page.keyboard.press("Escape");
  expect([await page.locator("dialog").isVisible(), await page.locator("h2").isVisible(), faults]).toEqual([
    false,
    true,
    [],
  ]);
});

inBrowser("a family is one node that opens to its members, and a search finds one of them", async () => {
  const members = Array.from({ length: 300 }, (_, i) => [
    `site[n=${i}]`,
    [],
    [`site-${i}`],
    i === 7 ? "stale" : "current",
  ]);
  const model = modelOf([...members, ["all", members.map(([, , [name]]) => name), ["all"]]], {
    "site-250": { descr: HOSTILE },
  });
  for (const step of model.steps.slice(0, -1)) step.family = "site";
  const family = {
    name: "site",
    inputs: [],
    outputs: ["site-{n}"],
    datasources: [],
    transformations: [],
    waitsFor: [],
  };
  const { page, faults, node } = await open(foldFamilies({ ...model, families: [family] }));
  expect(await page.locator(".node .count").allTextContents()).toEqual(["300 members: 1 stale, 299 current"]);
  await node("dataset site-{n}").click();
  expect(await page.locator("summary").first().textContent()).toBe("site-7stale");
  await page.getByLabel("Find a member").pressSequentially("-250");
  await page.locator("summary").click();
  expect(await page.locator(".members .prose").first().textContent()).toBe(HOSTILE);
  await page.locator("#search").fill("site-299");
  await page.keyboard.press("Enter");
  expect([await page.locator("summary").allTextContents(), faults]).toEqual([["site-299current"], []]);
  expect(await page.locator(".members > p").textContent()).toBe('Showing 1 of 300, names with "site-299"');
});

inBrowser("an empty catalog says so", async () => {
  const { page, faults } = await open(modelOf([]));
  expect([await page.locator("#notice").textContent(), faults]).toEqual(["The catalog has no datasets yet.", []]);
});

inBrowser("a graph too deep for the layout is drawn in plain columns, and says so", async () => {
  const { texts, readable, faults } = await open(chain(600));
  expect((await texts("#notice"))[0]).toContain("plain columns");
  expect([await readable(), faults]).toEqual([expect.arrayContaining(["step s0", "dataset d0", "dataset d1"]), []]);
});

test("the page of 10,000 steps has them all", () => {
  expect(renderGraphPage(chain(10_000), { title: "deep", names: [] }).match(/<g class="node/g).length).toBe(20_000);
});

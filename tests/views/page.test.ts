import { afterAll, expect, test } from "bun:test";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { foldFamilies } from "../../src/views/families.ts";
import { renderPage } from "../../src/views/html/page.ts";
import { scratchFolder } from "../support/folders.ts";
import { testWith } from "../support/programs.ts";
import { chain, HOSTILE, modelOf, PIPELINE } from "./models.ts";

const executablePath = process.env.CHROMIUM ?? Bun.which("chromium") ?? Bun.which("google-chrome");
const inBrowser = testWith({ chromium: executablePath });
let browser = null;
afterAll(() => browser?.close());

/** `faults` collects errors, and requests for anything but the page. */
async function open(model, title = "project") {
  browser ??= await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  const url = pathToFileURL(join(scratchFolder({ "graph.html": renderPage(model, { title }) }), "graph.html")).href;
  const page = await browser.newPage();
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => faults.push(message.text()));
  page.on("request", (request) => request.url() === url || faults.push(request.url()));
  await page.goto(url);
  const node = (label) => page.locator(`.node[aria-label^="${label},"]`);
  return { page, faults, node, heading: () => page.locator("h2").textContent() };
}

inBrowser("a click shows the description, licence, columns, first rows and lineage, all as text", async () => {
  const outlines = { data: { kind: "table", rows: 1200, columns: [{ name: "<b>", type: "text" }] } };
  const train = { descr: HOSTILE, license: "CC0", outlines, sample: { columns: ["<b>"], rows: [["<img src=x>"]] } };
  const { page, faults, node } = await open(modelOf(PIPELINE, { train }), HOSTILE);
  await node("dataset train").click();
  expect(await page.locator(".prose").allTextContents()).toEqual([
    HOSTILE,
    "CC0",
    "data: table, 1,200 rows × 1 column",
  ]);
  expect(await page.locator("td").allTextContents()).toEqual(["<b>", "text", "<img src=x>"]);
  expect(await page.locator("#details .link").allTextContents()).toEqual(["split", "located", "routes", "airports"]);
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

inBrowser("among 500 nodes none overlap, and a search brings one into view at a readable size", async () => {
  const steps = Array.from({ length: 250 }, (_, i) => [`s${i}`, i > 2 ? [`d${i >> 1}`, `d${i % 3}`] : [], [`d${i}`]]);
  const { page, faults, node } = await open(modelOf(steps));
  const boxes = await page
    .locator(".node rect")
    .evaluateAll((all) => all.map((rect) => rect.getBoundingClientRect().toJSON()));
  const overlap = (a, b) => a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  expect([boxes.length, boxes.some((a) => boxes.some((b) => overlap(a, b)))]).toEqual([500, false]);
  await page.keyboard.type("/d217\n");
  const { x, y, height } = await node("dataset d217").boundingBox();
  expect([x > 250 && x < 880, y > 0 && y < 700, height > 24, faults]).toEqual([true, true, true, []]);
  expect(await page.locator("#notice").count()).toBe(0);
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
});

inBrowser("an empty catalog says so", async () => {
  const { page, faults } = await open(modelOf([]));
  expect([await page.locator("#notice").textContent(), faults]).toEqual(["The catalog has no datasets yet.", []]);
});

test("a graph too deep for the layout is drawn in plain columns, and says so", () => {
  const page = renderPage(chain(10_000), { title: "deep" });
  expect(page).toContain("plain columns");
  expect(page.match(/<g class="node/g).length).toBe(20_000);
});

import { afterAll } from "bun:test";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { scratchFolder } from "./folders.ts";
import { testWith } from "./programs.ts";

const executablePath = process.env.CHROMIUM ?? Bun.which("chromium") ?? Bun.which("google-chrome");
export const inBrowser = testWith({ chromium: executablePath });

/** A function that opens HTML in this file's browser. `faults` collects errors, and requests for anything but the page. */
export function pageOpener() {
  let browser = null;
  afterAll(() => browser?.close());
  return async (html, { hash = "", ...options } = {}) => {
    browser ??= await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
    const url = pathToFileURL(join(scratchFolder({ "page.html": html }), "page.html")).href;
    const page = await browser.newPage(options);
    const faults = [];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (message) => faults.push(message.text()));
    page.on("request", (request) => request.url().startsWith(url) || faults.push(request.url()));
    await page.goto(url + hash);
    return { page, faults, texts: (selector) => page.locator(selector).allTextContents() };
  };
}

// What the pages of `graph` and `compare` share. A page is one file that is made to be passed around: it needs no server,
// its policy lets it load nothing and run no script but its own, and whatever comes from a user is escaped here or is
// set as text by the scripts in assets/.

import { extname } from "node:path";
import { readIfExists } from "../../base/disk/files.ts";
import { printable } from "../../base/words.ts";
import type { Blobs } from "../../store/blobs.ts";
import type { FilesetFile } from "../../store/listing.ts";
import type { Picture } from "../model.ts";
import sharedStyles from "./assets/page.css" with { type: "text" };
import sharedScript from "./assets/page.js" with { type: "text" };

const MOST_PICTURES_OF_A_DATASET = 12;
const LARGEST_PICTURE_BYTES = 2_000_000;
const ALL_PICTURES_BYTES = 20_000_000;
/** A browser runs no script of an SVG file that it shows as an image. */
const PICTURE_TYPES = new Map([
  [".png", "image/png"],
  [".jpg", "image/jpeg"],
  [".jpeg", "image/jpeg"],
  [".gif", "image/gif"],
  [".webp", "image/webp"],
  [".svg", "image/svg+xml"],
]);

export function html(text: string): string {
  return Bun.escapeHTML(printable(text));
}

interface Page {
  title: string;
  styles: string[];
  /** Markup. */
  body: string;
  scripts: string[];
  /** What the scripts know as `data`. */
  data: object;
}

export function renderPage({ title, styles, body, scripts, data }: Page): string {
  // The assets are modules so that each can be linted, and become one script because the page is one file.
  const script = [sharedScript, ...scripts].join("\n").replace(/^import .*\n|^export /gm, "");
  const policy = `default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-${Bun.CryptoHasher.hash("sha256", script, "base64")}'`;
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<title>${html(title)}</title>
<style>
${sharedStyles}${styles.join("\n")}
</style>
</head>
<body>
${body}
<dialog aria-label="Enlarged figure"></dialog>
<script id="data" type="application/json">${JSON.stringify(data).replaceAll("<", "\\u003c")}</script>
<script type="module">${script}</script>
</body>
</html>
`;
}

export function pictureType(path: string): string | undefined {
  return PICTURE_TYPES.get(extname(path).toLowerCase());
}

/** Takes pictures for a page, for as long as there is room. */
export class Gallery {
  readonly #blobs: Blobs;
  #room = ALL_PICTURES_BYTES;

  constructor(blobs: Blobs) {
    this.#blobs = blobs;
  }

  /** The pictures among a dataset's files. One that is left out has no `url`. */
  take(files: readonly FilesetFile[]): Picture[] {
    let taken = 0;
    return files.flatMap(({ path, size, hash }) => {
      const type = pictureType(path);
      if (type === undefined) return [];
      const fits = taken < MOST_PICTURES_OF_A_DATASET && size <= Math.min(LARGEST_PICTURE_BYTES, this.#room);
      const bytes = fits ? readIfExists(this.#blobs.pathOf(hash)) : undefined;
      if (!bytes) return { name: path };
      taken++;
      this.#room -= size;
      return { name: path, url: `data:${type};base64,${bytes.toBase64()}` };
    });
  }
}

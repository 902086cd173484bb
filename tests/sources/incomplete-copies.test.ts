import { expect, test } from "bun:test";
import { mkdirSync, symlinkSync } from "node:fs";
import { zipOf } from "./archives.ts";
import { CSV, errorOf, hashOf, inspect, namesRead, prepare, serve, withSource } from "./support.ts";

const pointerTo = (content) =>
  `version https://git-lfs.github.com/spec/v1\noid ${hashOf(content)}\nsize ${content.length}\n`;
const LFS_ERROR = { code: "BAD_INPUT", message: expect.stringContaining("Git LFS pointer") };

test.each([
  ["a file", "a.csv", "a.csv", {}],
  ["an archive", "a.zip", "a.zip", {}],
  ["a file in a folder", "in", "in/a.csv", {}],
  ["a file of a fileset", "in", "in/a.jpg", { format: "fileset" }],
])(
  "a Git LFS pointer in place of %s is an error, or absent if it names the pinned content",
  async (_, path, name, options) => {
    const rig = withSource({ path }, { [name]: CSV, "in/b.csv": CSV });
    const { recipe: pinned } = await inspect(rig, { options });
    rig.write({ [name]: pointerTo(CSV) });
    expect(await errorOf(inspect(rig, { options }))).toMatchObject({
      ...LFS_ERROR,
      hint: expect.stringContaining("git lfs pull"),
    });
    const absent = await inspect(rig, { options, pinned });
    expect(absent.recipe).toEqual(pinned);
    expect(await errorOf(absent.prepare())).toMatchObject(LFS_ERROR);
    rig.write({ [name]: pointerTo("other content") });
    expect(await errorOf(inspect(rig, { options, pinned }))).toMatchObject(LFS_ERROR);
  },
);

test("a Git LFS pointer in an archive or a download is an error", async () => {
  const rig = withSource({ path: "a.zip" }, { "a.zip": zipOf({ "a.csv": pointerTo(CSV) }) });
  for (const options of [{}, { format: "fileset" }])
    expect(await errorOf(prepare(rig, { options }))).toMatchObject(LFS_ERROR);
  using server = serve({ "/a.csv": pointerTo(CSV) });
  expect(await errorOf(prepare(withSource({ url: `${server.url}/a.csv` })))).toMatchObject(LFS_ERROR);
});

test.each([
  ["leads nowhere", (rig) => symlinkSync("gone", rig.path("in/more"))],
  ["empty git submodule", (rig) => mkdirSync(rig.path("in/more"))],
])("what %s is never pinned, and leaves a pin as it is with a warning", async (words, makeGap) => {
  const files = { "in/a.csv": CSV, "in/more/b.csv": CSV, ".gitmodules": '[submodule "m"]\n\tpath = in/more\n' };
  const rig = withSource({ path: "in" }, files);
  const { recipe: pinned } = await inspect(rig);
  makeGap(rig.write({ "in/more": null }));
  expect((await errorOf(inspect(rig))).message).toContain(words);
  const notices = [];
  const absent = await inspect(rig, { pinned, notices });
  expect(absent.recipe).toEqual(pinned);
  expect(notices).toMatchObject([{ type: "warning", message: expect.stringContaining(words) }]);
  expect((await errorOf(absent.prepare())).message).toContain(words);
});

test("a link that leads nowhere does not matter where it is not chosen", async () => {
  const rig = withSource({ path: "in/*.csv" }, { "in/a.csv": CSV });
  symlinkSync("gone", rig.path("in/latest.log"));
  expect(await namesRead(rig)).toEqual(["a.csv"]);
});

import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { renameSync, symlinkSync, unlinkSync } from "node:fs";
import { emptyFolder, project } from "../support/rig.ts";

setDefaultTimeout(120_000);

const CODE = "src/user/transformers.ts";
const LIST = `import { readdirSync, readFileSync } from "node:fs";
import { Dataset } from "edata";
export const one = () => new Dataset({ data: [1] });
export const words = () => new Dataset({ data: readFileSync("seen.txt", "utf8").split(/\\s+/) });
export const sizes = () => new Dataset({ data: readdirSync("seen").map((name) => readFileSync("seen/" + name, "utf8").trim()).sort() });
`;
const many = (folder, count) =>
  Object.fromEntries(Array.from({ length: count }, (_, i) => [`${folder}/${i}.txt`, `${i}\n`]));
const step = (name, transformation, files) => ({
  [`catalog/transformers/${name}.json`]: {
    output_dataset: name,
    transformations: [transformation],
    ...(files && { depends_on: { files } }),
  },
});

describe.concurrent("a checkout", () => {
  test("whose line endings git has converted is as pinned, until a file is edited", async () => {
    const rig = project({
      [CODE]: LIST,
      "make.sh": 'printf "n\\n1\\n" >"$1"\n',
      "list.txt": "oak\nelm\n",
      "seen.txt": "ash\nyew\n",
      ...many("many", 60),
      ...many("seen", 60),
      ...step("script", ["edata.command", { args: ["sh", "make.sh", "{output}"] }]),
      ...step("declared", "one", ["list.txt", "many"]),
      ...step("words", "words"),
      ...step("sizes", "sizes"),
    });
    await rig.build();
    const clone = emptyFolder();
    clone.git("clone", "-q", "-c", "core.autocrlf=true", rig.commit().root, ".");
    expect(clone.read("list.txt")).toBe("oak\r\nelm\r\n");
    const { stderr } = await clone.ok("status", "--check");
    expect(stderr.match(/converted the line endings/g)).toHaveLength(1);
    expect(await clone.write({ "list.txt": "oak\r\nfir\r\n" }).build("declared")).toEqual(["declared"]);

    // Where git converts nothing, other line endings are an edit.
    expect(await rig.write({ "list.txt": "oak\r\nelm\r\n" }).build()).toEqual(["declared"]);
  });

  test.each([["vendor/lists"], ["vendor"], ["vendor/*/*.txt"], ["vendor/lists/0.txt"]])(
    "with an empty submodule is as pinned for %s, and does not run the step",
    async (pattern) => {
      const lists = emptyFolder().write(many(".", 2)).commit();
      const rig = project({ [CODE]: LIST, "vendor/note": "", ...step("d", "one", [pattern]) }).commit();
      rig.git("-c", "protocol.file.allow=always", "submodule", "-q", "add", lists.root, "vendor/lists");
      await rig.build();
      const clone = rig.commit().clone();
      expect((await clone.ok("status", "--check")).stderr).toContain("vendor/lists, a git submodule that is empty");
      const { code, stderr } = await clone.edit(CODE, "[1]", "[2]").run("build");
      expect([code > 0, stderr]).toEqual([true, expect.stringMatching(/Cannot run step "d".*git submodule update/s)]);
      expect(clone.pin("d")).toEqual(rig.pin("d"));
    },
  );

  test.each([
    ["in/linked", 2],
    ["in", 2],
    ["in/*/*.txt", 2],
    ["in/linked", 60],
  ])("with a dangling link keeps the pin of %s with %d files, until the link is deleted", async (pattern, count) => {
    const rig = project({ [CODE]: LIST, "in/note": "", ...many("disk", count), ...step("d", "one", [pattern]) });
    symlinkSync("../disk", rig.path("in/linked"));
    await rig.build();
    const pin = rig.pin("d");
    renameSync(rig.path("disk"), rig.path("unmounted"));
    expect((await rig.ok("build")).stderr).toContain("in/linked, a link that leads nowhere");
    expect((await rig.edit(CODE, "[1]", "[2]").run("build")).stderr).toContain('Cannot run step "d"');
    expect(rig.pin("d")).toEqual(pin);
    unlinkSync(rig.path("in/linked"));
    expect(await rig.build()).toEqual(["d"]);
  });
});

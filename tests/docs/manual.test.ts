import { expect, test } from "bun:test";
import { chmodSync, existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { REPOSITORY } from "../support/folders.ts";
import { testWith, VENV, venvProgram } from "../support/programs.ts";
import { EDATA, emptyFolder } from "../support/rig.ts";

const read = (page) => readFileSync(join(REPOSITORY, page), "utf8");
/** With these, DVC sends no reports and looks for no update. */
const QUIET_DVC = { DVC_NO_ANALYTICS: "1", CI: "1" };
const END = "--- end of command ---";

/** Each `$ command` in the page's console blocks, with the lines shown below it. A here-document is part of its command. */
function commandsIn(page) {
  const blocks = [...read(page).matchAll(/^```console\n([\s\S]*?)^```/gm)].map(([, block]) => block);
  return blocks
    .join("")
    .split(/^\$ /m)
    .slice(1)
    .map((text) => {
      const [command] = /^.*<<'END'\n[\s\S]*?\nEND\n|^.*\n/.exec(text);
      return { command, shown: text.slice(command.length).split("\n").filter(Boolean) };
    });
}

for (const page of [
  "README.md",
  "docs/walkthrough.md",
  "docs/walkthrough-typescript.md",
  "docs/dvc.md",
  "docs/programs.md",
]) {
  testWith({ perl: Bun.which("perl"), dvc: venvProgram("dvc") })(
    `the commands in ${page} work as printed`,
    async () => {
      const [rig, bin] = [emptyFolder(), emptyFolder()];
      chmodSync(
        bin.write({ edata: `#!/bin/sh\nexec ${EDATA.map((word) => `'${word}'`).join(" ")} "$@"\n` }).path("edata"),
        0o755,
      );
      const identity = ["AUTHOR", "COMMITTER"].flatMap((role) => [
        [`GIT_${role}_NAME`, "test"],
        [`GIT_${role}_EMAIL`, "test@example.org"],
      ]);
      rig.env = {
        PATH: `${bin.root}:${VENV}/bin:${process.env.PATH}`,
        ...QUIET_DVC,
        DVC_SITE_CACHE_DIR: bin.root,
        ...Object.fromEntries(identity),
      };
      const commands = commandsIn(page);
      const script = commands.map(({ command }) => `${command}echo "exit $?"; echo '${END}'\n`).join("");
      const outputs = (await rig.spawn(["sh", "-c", `exec 2>&1\n${script}`]).done).stdout.split(END);
      expect(commands.length).toBeGreaterThan(2);
      for (const [i, { command, shown }] of commands.entries()) {
        const lines = [...shown, "exit 0"].map((line) => `^${line.split("…").map(RegExp.escape).join(".*")}$`);
        expect(`$ ${command}${outputs[i]}`).toMatch(new RegExp(lines.join("[\\s\\S]*"), "m"));
      }
    },
  );
}

test("every link between pages leads to a file and a heading, and the README lists every page", () => {
  const pages = [...new Bun.Glob("docs/*.md").scanSync(REPOSITORY)];
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = ["README.md", "CONTRIBUTING.md", ...pages].flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)/g)].flatMap(([link, file, anchor]) => {
      const target = file ? join(dirname(page), file) : page;
      return existsSync(join(REPOSITORY, target)) && (!anchor || anchorsOf(target).includes(anchor))
        ? []
        : [`${page}: ${link}`];
    }),
  );
  expect(broken).toEqual([]);
  expect(pages.filter((page) => !read("README.md").includes(`(${page})`))).toEqual([]);
});

test("the picture in the README is the example's graph", async () => {
  const rig = emptyFolder();
  await rig.ok("init", "--example");
  const { datasets } = await rig.json("list");
  const labels = [...read("docs/example.svg").matchAll(/<text[^>]*>([^<]*)</g)].map(([, label]) => label);
  expect(datasets.flatMap(({ name, step }) => [name, step]).filter((name) => !labels.includes(name))).toEqual([]);
});

import { expect, test } from "bun:test";
import { chmodSync, cpSync, existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { REPOSITORY } from "../support/folders.ts";
import { testWith, VENV, venvProgram } from "../support/programs.ts";
import { EDATA, emptyFolder } from "../support/rig.ts";

const read = (page) => readFileSync(join(REPOSITORY, page), "utf8");
/** With these, DVC sends no reports and looks for no update. */
const QUIET_DVC = { DVC_NO_ANALYTICS: "1", CI: "1" };
/** The scripts that some pages copy from a clone of the repository. */
const SURVEY = "tests/docs/survey";
/** It depends on the versions of the packages, so a page can show only an example. */
const RUN_ID = /(?<=^|apply )[0-9a-f]{7}(?= )/;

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

const [perl, make, Rscript] = ["perl", "make", "Rscript"].map((name) => Bun.which(name));
const NEEDS = {
  "README.md": { perl, Rscript },
  "docs/walkthrough.md": { perl },
  "docs/make-and-snakemake.md": { perl, make, Rscript },
  "docs/dvc.md": { perl, dvc: venvProgram("dvc") },
  "docs/programs.md": {},
  "docs/typescript.md": {},
};

for (const [page, programs] of Object.entries(NEEDS)) {
  testWith(programs)(`the commands in ${page} work as printed`, async () => {
    const [rig, bin, printed] = [emptyFolder(), emptyFolder(), emptyFolder()];
    chmodSync(
      bin.write({ edata: `#!/bin/sh\nexec ${EDATA.map((word) => `'${word}'`).join(" ")} "$@"\n` }).path("edata"),
      0o755,
    );
    cpSync(join(REPOSITORY, SURVEY), rig.path(`clone/${SURVEY}`), { recursive: true });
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
    const script = commands.map(({ command }, i) => {
      // As a reader would, take the id from the first row of the table above.
      const firstRun = `$(grep -Eo -m1 '^[0-9a-f]{7} ' '${printed.path(`${i - 1}`)}')`;
      return `{ ${command.replace(RUN_ID, () => firstRun)}echo "exit $?"; } > '${printed.path(`${i}`)}' 2>&1\n`;
    });
    // The make that runs the tests would pass its flags on to a page's.
    await rig.spawn(["sh", "-c", `unset MAKEFLAGS MAKELEVEL; cd clone\n${script.join("")}`]).done;
    expect(commands.length).toBeGreaterThan(2);
    for (const [i, { command, shown }] of commands.entries()) {
      const lines = [...shown, "exit 0"].map(
        (line) => `^${line.replace(RUN_ID, "…").split("…").map(RegExp.escape).join(".*")}$`,
      );
      expect(`$ ${command}${printed.read(`${i}`)}`).toMatch(new RegExp(lines.join("[\\s\\S]*"), "m"));
    }
  });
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

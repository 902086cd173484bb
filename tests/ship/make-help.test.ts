import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { REPOSITORY } from "../support/folders.ts";
import { emptyFolder } from "../support/rig.ts";
import { inTerminal, NO_MAKE, outputOf } from "./support.ts";

const ours = (name) => readFileSync(join(REPOSITORY, name), "utf8");

function withMakefile(text, files = {}) {
  const rig = emptyFolder().write({ Makefile: `${text}\n${ours("templates/help.mk")}`, ...files });
  rig.env = { ...NO_MAKE };
  return rig;
}

const LONG = `a: ## ${"word ".repeat(30)}\n`;

test("the help reads every way of describing a target, and nothing else", async () => {
  const rig = withMakefile(
    `##> Start here:
##>   make apple
NAME = pear
ODD = it's "$$HOME" \`id\` \\n
HELP_VARS = ODD NAME
include more.mk
zebra: apple ## Last by name
## Above,
## on two lines
.PHONY: apple
apple:
\t@echo a: ## in a recipe
$(NAME)_tree \${NAME:r=k}:: ## From a variable
long: a \\
  b ## After a continuation
SETTING := a:b ## not a target
## Of nothing

bare:
define RULE
hidden: ## in a definition
endef
##@ Empty
##@ Later
%.csv: %.tsv ## 100% a pattern: it's $(NAME)
`,
    { "more.mk": "##@ Included\r\n## From another file\r\nother:\r\n" },
  );
  const help = await outputOf(rig, "make");
  expect(help).toBe(`Start here:
  make apple

Variables
  ODD        it's "$HOME" \`id\` \\n
  NAME       pear

Targets
  apple      Above, on two lines
  long       After a continuation
  peak       From a variable
  pear_tree  From a variable
  zebra      Last by name

Later
  %.csv      100% a pattern: it's $(NAME)

Help
  help       Show this help

Included
  other      From another file
`);
  expect(await outputOf(rig, "make", "help")).toBe(help);
  expect(await outputOf(rig, "make", "NAME=fig")).toContain("fig_tree");
});

test("the help is wrapped to the terminal, and coloured only there", async () => {
  const rig = withMakefile(LONG);
  const widest = (text) => Math.max(...text.split("\n").map((line) => Bun.stringWidth(line)));
  const shown = await inTerminal(rig, ["make"], { cols: 42 });
  expect([widest(shown), shown.includes("\x1b[36ma\x1b[0m")]).toEqual([42, true]);
  expect(widest(await outputOf(rig, "make"))).toBe(77);
  rig.env.NO_COLOR = "1";
  expect(await inTerminal(rig, ["make"])).not.toContain("\x1b");
});

test("the repository's help works before anything is installed, and lists every target", async () => {
  const rig = emptyFolder().write({ Makefile: ours("Makefile"), "templates/help.mk": ours("templates/help.mk") });
  rig.env = NO_MAKE;
  const help = await outputOf(rig, "make");
  const targets = /^\.PHONY: (.*)/m.exec(ours("Makefile"))[1].split(" ");
  expect(targets).toContain("demo");
  for (const target of targets) expect(help).toMatch(new RegExp(`^  ${target} +[A-Z]`, "m"));
  expect(rig.list(".")).toEqual(["Makefile", "templates"]);
});

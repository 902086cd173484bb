// The manual's page on what never counts, made from the list that edata itself uses.
import { NEVER_COUNTED, SECRET_FILES } from "../src/observe/never-counted.ts";

const HEADINGS: Record<keyof typeof NEVER_COUNTED, string> = {
  programs: "Programs, where they lie in a folder of the system",
  launchers: "Programs that only start others, wherever they lie",
  tools: "All that these programs read",
  systemFolders: "Folders of the system",
  homeFolders: "In the home folder",
  names: "Files and folders of these names, anywhere",
  variables: "Variables of place, user, terminal, CI, scheduler, package manager or tracker",
  secrets: "Variables that are named like secrets",
};

const section = (heading: string, names: readonly string[]): string => `**${heading}:** \`${names.join(" ")}\``;

export async function neverCountedPage(): Promise<string> {
  const paragraphs = [
    "# What never counts",
    '<!-- "make generate" writes this page from src/observe/never-counted.ts. -->',
    "These differ between terminals, users or machines that give the same results, so using one [reruns](rerun-rules.md) " +
      "no step, unless it is in the step's `depends_on`. Nor do devices, a step's own temporary files, the listings that " +
      "an interpreter makes to find modules, or a copy of the whole environment. `*` is any text without a slash.",
    ...Object.entries(NEVER_COUNTED).map(([key, names]) => section(HEADINGS[key as keyof typeof HEADINGS], names)),
    section("These files do count, but only in the local record and under a keyed hash", SECRET_FILES),
  ];
  return `${paragraphs.join("\n\n")}\n`;
}

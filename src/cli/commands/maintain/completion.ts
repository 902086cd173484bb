import { Command, Option } from "clipanion";
import { EdataCommand, type Outcome } from "../../command.ts";
import { candidatesFor, PATHS } from "../../completion/candidates.ts";
import { SCRIPTS } from "../../completion/scripts.ts";
import { parseChoice } from "../../options/flags.ts";

const SHELLS = Object.keys(SCRIPTS) as (keyof typeof SCRIPTS)[];

export default class CompletionCommand extends EdataCommand {
  static override paths = [["completion"]];
  static override usage = Command.Usage({
    details: `The script completes commands, options, and the names in the catalog of the project that you are in. It
      gets them by calling this command with the words typed so far.`,
    examples: [
      ["In ~/.bashrc", 'eval "$($0 completion bash)"'],
      ["In ~/.zshrc, after compinit", 'eval "$($0 completion zsh)"'],
      ["In ~/.config/fish/config.fish", "$0 completion fish | source"],
    ],
  });

  shell = Option.String({ name: SHELLS.join("|") });
  words = Option.Rest({ name: "WORD" });

  async run(): Promise<Outcome> {
    const shell = parseChoice("completion for", this.shell, SHELLS);
    if (this.words.length === 0) return { text: () => SCRIPTS[shell] };
    const found = await candidatesFor(this.invocation.commands, this.words);
    const lines = found === PATHS ? [PATHS] : found.map(([word, about]) => `${word}\t${about}`);
    return { text: () => lines.map((line) => `${line}\n`).join("") };
  }
}

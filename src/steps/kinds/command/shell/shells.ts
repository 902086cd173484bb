import { basename } from "node:path";

const SHELL = /^(?:ba|da|z|k|a|fi)?sh(?:\.exe)?$/;
const SHELL_VARIABLE = /^\$\{?(?:SHELL|BASH)\}?$/;
/** A shell's `-c`, perhaps among other flags, as in `-ec`. */
const COMMAND_FLAG = /^(?:-[A-Za-z]*c[A-Za-z]*|--command)$/;
/** A flag whose value is the next word, as in `bash -eo pipefail`. */
const FLAG_WITH_VALUE = /^(?:[-+][A-Za-z]*[oO]|--rcfile|--init-file)$/;
const FLAG = /^[-+]/;

export function isShell(program: string): boolean {
  return SHELL.test(basename(program));
}

/** The positions of the words that a shell will read as a command, such as the last of `nice sh -ec "…"`. */
export function scriptPositions(words: readonly string[]): number[] {
  const positions: number[] = [];
  for (const [start, program] of words.entries()) {
    if (!isShell(program) && !SHELL_VARIABLE.test(program)) continue;
    let hasCommandFlag = false;
    let position = start + 1;
    for (let flag = words[position]; flag !== undefined && FLAG.test(flag); flag = words[position]) {
      hasCommandFlag ||= COMMAND_FLAG.test(flag);
      position += FLAG_WITH_VALUE.test(flag) ? 2 : 1;
    }
    if (hasCommandFlag && position < words.length) positions.push(position);
  }
  return positions;
}

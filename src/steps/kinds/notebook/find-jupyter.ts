/** The command that runs nbconvert: from `EDATA_JUPYTER`, which names a `jupyter` program, or from the PATH. */
export function findNbconvert(): string[] | undefined {
  const chosen = process.env.EDATA_JUPYTER;
  const nbconvert = chosen ? null : Bun.which("jupyter-nbconvert");
  if (nbconvert) return [nbconvert];
  const jupyter = Bun.which(chosen || "jupyter");
  return jupyter ? [jupyter, "nbconvert"] : undefined;
}

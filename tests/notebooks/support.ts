/** An .ipynb file. A cell is its code, or `{ markdown }`, or `{ code, tags }`. */
export function notebook(kernel, ...cells) {
  const cellOf = (cell) =>
    cell.markdown
      ? { cell_type: "markdown", metadata: {}, source: cell.markdown }
      : {
          cell_type: "code",
          metadata: cell.tags ? { tags: cell.tags } : {},
          source: (cell.code ?? cell).split(/(?<=\n)/),
          outputs: [],
          execution_count: null,
        };
  const language = { python3: "python", deno: "typescript", ir: "R" }[kernel];
  const metadata = { kernelspec: { name: kernel, display_name: kernel, language } };
  return { cells: cells.map(cellOf), metadata, nbformat: 4, nbformat_minor: 4 };
}

export const NOTEBOOK = "notebooks/n.ipynb";

export const runNotebook = (kwargs = {}) => [["edata.notebook", { path: NOTEBOOK, ...kwargs }]];

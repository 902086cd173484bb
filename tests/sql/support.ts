import { tableOfStream } from "../../src/dataset/file/write.ts";
import { TableStream } from "../../src/dataset/table/plain.ts";
import { Dataset } from "../../src/index.ts";
import { inputTable } from "../../src/tables/sql/input-table.ts";
import { Session } from "../../src/tables/sql/session.ts";
import { scratchFolder } from "../support/folders.ts";

const scratch = scratchFolder();

/** Runs SQL in this process, on tables by name. */
export async function select(sql, inputs = {}, { params = {}, ...options } = {}) {
  const tables = Object.entries(inputs).map(([name, data]) =>
    inputTable(name, [{ name, params: {}, dataset: new Dataset({ data }) }]),
  );
  using session = await Session.open({ tables, scratch, seed: 1, ...options });
  await session.run(sql, params);
  return await tableOfStream(new TableStream(session.parts()), scratch);
}

/** The transformations of a step that runs this query. */
export function sql(query, kwargs = {}) {
  return [["edata.sql", { query, ...kwargs }]];
}

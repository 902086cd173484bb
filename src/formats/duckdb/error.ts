/** An error of DuckDB's, as it reports one with `errors_as_json`. */
interface Report {
  exception_type?: string;
  exception_message?: string;
  position?: string;
  name?: string;
  error_subtype?: string;
}

export class DuckDbError extends Error {
  /** DuckDB's name for the kind of error, such as "Binder", "IO" or "Out of Memory". */
  readonly kind: string;
  /** The offset in the SQL text that it is about. */
  readonly position: number | undefined;
  /** The table, column or param that it is about. */
  readonly subject: string | undefined;

  constructor(report: Report) {
    super(report.exception_message);
    this.kind = report.exception_type ?? "";
    this.position = report.position === undefined ? undefined : Number(report.position);
    this.subject = report.name;
  }

  static parse(text: string): DuckDbError {
    try {
      return new DuckDbError(JSON.parse(text.slice(text.indexOf("{"))));
    } catch {
      const [, kind = "", message = text] = /^([\w ]+) Error: (.*)/s.exec(text) ?? [];
      return new DuckDbError({ exception_type: kind, exception_message: message });
    }
  }
}

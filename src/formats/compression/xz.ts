import { XzReadableStream } from "xz-decompress";

/** The decoder's messages end with a code of XZ Embedded. This one is for what it does not support. */
const UNSUPPORTED_OPTIONS = /error code 6$/;

/** The bytes of an xz file, decoded as fast as they are taken and no faster. */
export async function* unxz(path: string): AsyncGenerator<Buffer> {
  try {
    for await (const chunk of new XzReadableStream(Bun.file(path).stream())) {
      yield Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
    }
  } catch (cause) {
    const isUnsupported = cause instanceof Error && UNSUPPORTED_OPTIONS.test(cause.message);
    const problem = isUnsupported ? 'xz with a filter or a SHA-256 check; "xz -d" unpacks that' : "bad xz data";
    throw new Error(problem, { cause });
  }
}

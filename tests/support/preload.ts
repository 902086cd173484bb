import { afterAll, setDefaultTimeout } from "bun:test";
import { cleanUp } from "./folders.ts";

setDefaultTimeout(120_000);
afterAll(cleanUp);

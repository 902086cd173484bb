// This folder reads people's code and never runs it, so that `status` starts no interpreter and gives the same answer
// on every machine. For each language it finds the part of the code that a function can reach, and hashes that without
// comments and formatting: its fingerprint. An edit that could change a result must change the fingerprint, so wherever
// the analysis is unsure, whole files count. It also finds which versions of packages are installed.

import type { Project } from "../catalog/project.ts";
import type { FileHashes } from "../store/file-hashes.ts";

/** What is learned about code during one command. It is made anew whenever the code may have changed. */
export type KindCache = object & {
  /** Keeps for the next command what is worth keeping. */
  save?(): void;
};

export type KindCacheClass<Cache extends KindCache> = new (project: Project, files: FileHashes) => Cache;

/** What it takes to look at a project's code. */
export interface CodeContext {
  project: Project;
  files: FileHashes;
  /** The one instance of a cache. */
  cache<Cache extends KindCache>(of: KindCacheClass<Cache>): Cache;
}

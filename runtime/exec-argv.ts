/** Flags that describe the main script, and that make a worker fail to load its own. */
const MAIN_ONLY = /^--input-type(=|$)/;

/** A worker's `execArgv`. Undefined, which inherits the process's, unless that would not work. */
export function workerExecArgv(): string[] | undefined {
  return process.execArgv.some((flag) => MAIN_ONLY.test(flag)) ? [] : undefined;
}

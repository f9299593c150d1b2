import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** A closed database keeps its memory until every thread collects, which an idle one may never do. */
export function collectGarbage(): void {
  setFlagsFromString('--expose-gc');
  runInNewContext('gc')();
}

import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/cli.js';
import { LONG } from '../support/extras.js';

test.runIf(LONG)('every primitive has a figure', () => {
  const table = execFileSync(process.execPath, [join(ROOT, 'dist/bench/micro/main.js')], {
    encoding: 'utf8',
  });
  expect(table.match(/^[a-z].* \d+\.\d$/gm)).toHaveLength(9);
});

import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs, { appendFileSync, cpSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test, vi } from 'vitest';
import { open } from '../../dist/index.js';
import { ROOT, scratchFolder, script } from '../support/cli.js';
import { errorOf, openForTest, range, runnerFor } from '../support/database.js';
import { has, LONG } from '../support/extras.js';
import { segmentsOf, visit } from '../support/folders.js';

const tables = { t: {} };
const rows = (tx) => tx.table('t').scan();

/** Opens the folder in another process, which commits a row and then blocks. Says how that went. */
async function opener(path, launcher = []) {
  const code = `try {
      const db = await open({ path: ${JSON.stringify(path)}, tables: { t: {} } });
      (await attach(db.handle)).transact((tx) => tx.table('t').put(1, (tx.table('t').get(1) ?? 0) + 1));
    } catch (error) {
      console.log(error.code);
      process.exit();
    }
    process.stdout.write('open\\n', () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0));`;
  const [command, ...args] = [...launcher, process.execPath, ...script(code)];
  const child = spawn(command, args, { cwd: ROOT, stdio: ['ignore', 'pipe', 'inherit'] });
  onTestFinished(() => child.kill('SIGKILL'));
  const [said] = await once(child.stdout, 'data');
  // Its output ends when the process that has the folder does, whatever has launched it.
  const kill = () => [child.kill('SIGKILL'), text(child.stdout)][1];
  return { outcome: String(said).trim(), pid: child.pid, kill };
}

test.each([
  ['short', ''],
  ['too long for a socket', 'long'.repeat(30)],
])(
  'with a path that is %s, a second opener is refused, but not for a copy, nor once the first is dead',
  async (_, name) => {
    const [path, copy] = [join(scratchFolder(), name), scratchFolder()];
    const holder = await opener(path);
    await expect(open({ path })).rejects.toMatchObject({
      code: 'LOCKED',
      message: expect.stringContaining(`${holder.pid}`),
    });
    cpSync(path, copy, { recursive: true, filter: (file) => !statSync(file).isSocket() });
    expect(await visit(copy, {}, rows)).toEqual([[1, 1]]);
    await holder.kill();
    const outcomes = await Promise.allSettled(range(4).map(() => open({ path })));
    await Promise.all(outcomes.map(({ value }) => value?.close()));
    expect(outcomes.map(({ reason }) => reason?.code ?? 'open').sort()).toEqual([
      'LOCKED',
      'LOCKED',
      'LOCKED',
      'open',
    ]);
    expect(readdirSync(path).filter((file) => file.startsWith('lock'))).toEqual([]);
  },
);

const AS_ROOT = process.getuid?.() === 0 ? [] : ['--map-root-user'];
const CONTAINER = ['unshare', ...AS_ROOT, '--pid', '--net', '--kill-child', '--mount-proc'];
const WITHOUT_PROC = [...CONTAINER, 'sh', '-c', 'mount -t tmpfs none /proc && exec "$@"', 'sh'];
const hasContainers = spawnSync(CONTAINER[0], [...CONTAINER.slice(1), 'true']).status === 0;

// Each opener is process 1 of its container.
test.runIf(LONG && has('the right to make containers', hasContainers)).each([
  ['with /proc', CONTAINER, ''],
  ['without /proc', WITHOUT_PROC, ''],
  ['without /proc, on a long path', WITHOUT_PROC, 'long'.repeat(30)],
])(
  'of two containers %s, the second is refused until the first has crashed',
  async (_, launcher, name) => {
    const path = join(scratchFolder(), name);
    const first = await opener(path, launcher);
    expect([first.outcome, (await opener(path, launcher)).outcome]).toEqual(['open', 'LOCKED']);
    await first.kill();
    const third = await opener(path, launcher);
    expect(third.outcome).toBe('open');
    await third.kill();
    expect(await visit(path, {}, rows)).toEqual([[1, 2]]);
  },
);

test('a claim without a socket goes by its process id', async () => {
  const path = scratchFolder();
  const claim = (pid) =>
    join(path, `lock.${pid}.unknown.${statSync(path, { bigint: true }).ino}.0a1b`);
  writeFileSync(claim(process.pid), '');
  await expect(open({ path })).rejects.toMatchObject({ code: 'LOCKED' });
  fs.renameSync(claim(process.pid), claim(spawnSync(process.execPath, ['-e', '']).pid));
  expect(await visit(path, { tables }, rows)).toEqual([]);
});

test.runIf(process.platform === 'linux')(
  'a live holder whose socket has been removed still holds',
  async () => {
    const path = scratchFolder();
    await openForTest({ path });
    rmSync(
      join(
        path,
        readdirSync(path).find((name) => name.startsWith('lock.s')),
      ),
    );
    await expect(open({ path })).rejects.toMatchObject({ code: 'LOCKED' });
  },
);

test('if the lock is defeated, the first opener stops before it harms the log', async () => {
  const path = scratchFolder();
  const first = await openForTest({ path });
  const run = await runnerFor(first);
  run((t) => t.put(1, 'first'));
  for (const name of readdirSync(path)) if (name.startsWith('lock')) rmSync(join(path, name));
  const second = await openForTest({ path });
  expect(errorOf(() => run((t) => t.put(3, 'lost')))).toMatchObject({
    code: 'IO',
    message: expect.stringContaining('lock has gone'),
  });
  await expect(first.checkpoint()).rejects.toMatchObject({ code: 'IO' });
  await first.close();
  (await runnerFor(second))((t) => t.put(2, 'second'));
  await second.close();
  expect(await visit(path, {}, rows)).toEqual([
    [1, 'first'],
    [2, 'second'],
  ]);
});

test('it also stops if anything else has written to the log', async () => {
  const path = scratchFolder();
  const run = await runnerFor(await openForTest({ path }));
  appendFileSync(segmentsOf(path)[0], "another's frame");
  expect(errorOf(() => run((t) => t.put(1, 1))).message).toContain('another process has written');
});

test('a rename is tried again while a scanner has the file', async () => {
  const { renameSync } = fs;
  let refusals = 3;
  const rename = vi.spyOn(fs, 'renameSync').mockImplementation((...paths) => {
    if (refusals-- > 0)
      throw Object.assign(new Error('in use'), { code: 'EPERM', syscall: 'rename' });
    renameSync(...paths);
  });
  syncBuiltinESMExports();
  onTestFinished(() => [rename.mockRestore(), syncBuiltinESMExports()]);
  expect(await visit(scratchFolder(), { tables }, rows)).toEqual([]);
  expect(refusals).toBeLessThan(0);
});

import { appendFileSync, cpSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { open } from '../../dist/index.js';
import { expectRefusal, scratchFolder } from '../support/cli.js';
import { range } from '../support/database.js';
import { filesOf, segmentsOf, visit } from '../support/folders.js';

const keys = (tx) =>
  tx
    .table('t')
    .scan()
    .map(([key]) => key);

/** Twelve commits: two in a checkpoint, and the rest in at least three segments. */
async function newFolderWithHistory() {
  const path = scratchFolder();
  const puts = range(12).map((key) => (tx) => tx.table('t').put(key, 'x'.repeat(1000)));
  await visit(
    path,
    { tables: { t: {} }, checkpointBytes: 2 ** 14 },
    ...puts.toSpliced(2, 0, 'checkpoint'),
  );
  expect(segmentsOf(path).length).toBeGreaterThan(2);
  return path;
}

let historyFiles = {};

/** The same, but written only once. */
async function folderWithHistory() {
  if (!historyFiles.checkpoint) historyFiles = filesOf(await newFolderWithHistory());
  const path = scratchFolder();
  for (const [name, bytes] of Object.entries(historyFiles)) writeFileSync(join(path, name), bytes);
  return path;
}

function change(file, offset, update) {
  const bytes = readFileSync(file);
  bytes[offset] = update(bytes[offset]);
  writeFileSync(file, bytes);
}
const flip = (offset) => (file) => change(file, offset, (byte) => byte ^ 4);
const [checkpoint, first, middle, last] = [
  (path) => join(path, 'checkpoint'),
  ...[0, 1, -1].map((place) => (path) => segmentsOf(path).at(place)),
];

test.each([
  ['garbage after it', (file) => appendFileSync(file, 'LPFR garbage'.repeat(9)), 12],
  ['zeros after it', (file) => appendFileSync(file, Buffer.alloc(4096)), 12],
  ['its last commit cut short', (file) => truncateSync(file, readFileSync(file).length - 100), 11],
])('a log with %s loses only that, and goes on', async (_, damage, commits) => {
  const path = await folderWithHistory();
  damage(last(path));
  await visit(path, {}, (tx) => tx.table('t').put(99, 99));
  expect(await visit(path, {}, keys)).toEqual([...range(commits), 99]);
});

test.each([
  ['a bit flipped in an early segment', first, flip(500), /offset 20: the log is damaged/],
  ['a bit flipped in the last commit', last, flip(1500), /offset 1\d{3}: the log is damaged/],
  ["a bit flipped in a frame's length", last, flip(30), /offset 20: the log is damaged/],
  ['a bit flipped in a header', middle, flip(13), /offset 0: the header is damaged/],
  [
    'a segment cut short',
    middle,
    (file) => truncateSync(file, 20),
    /offset 20: the log is damaged/,
  ],
  ['no first segment', first, rmSync, /missing/],
  ['no middle segment', middle, rmSync, /missing/],
  ['no last segment', last, rmSync, /missing/],
  ['no checkpoint', checkpoint, rmSync, /missing/],
  [
    'a bit flipped in the checkpoint',
    checkpoint,
    flip(1000),
    /offset \d{3}: the checkpoint is damaged/,
  ],
  [
    'a checkpoint cut short',
    checkpoint,
    (file) => truncateSync(file, 900),
    /the checkpoint is damaged/,
  ],
  [
    'a newer checkpoint',
    checkpoint,
    (file) => change(file, 8, () => 2),
    /offset 8: it has format 2/,
  ],
  ['a newer segment', last, (file) => change(file, 8, () => 2), /offset 8: it has format 2/],
])('a folder with %s is refused, and left as it is', async (_, fileIn, damage, message) => {
  const path = await folderWithHistory();
  const file = fileIn(path);
  damage(file);
  const before = filesOf(path);
  const error = await open({ path }).catch((error) => error);
  expect(error).toMatchObject({ code: 'CORRUPT', message: expect.stringMatching(message) });
  expect(error.message).toContain(basename(file));
  expect(filesOf(path)).toEqual(before);
});

test('a segment cut short is no tear if another was made after it', async () => {
  const path = await folderWithHistory();
  const [cut, empty] = segmentsOf(path).slice(-2);
  truncateSync(empty, 20);
  truncateSync(cut, 1500);
  await expect(open({ path })).rejects.toMatchObject({ code: 'CORRUPT' });
});

test("another database's segment is refused", async () => {
  const [path, foreign] = [await folderWithHistory(), await newFolderWithHistory()];
  cpSync(middle(foreign), middle(path));
  await expect(open({ path })).rejects.toThrow('belongs to another database');
  expectRefusal(['inspect', path], /belongs to another database/);
});

test('inspect says so if a folder has no database', () => {
  expectRefusal(['inspect', scratchFolder()], /holds no Lockpoint database/);
  expectRefusal(['inspect', join(scratchFolder(), 'missing')], /cannot list .*missing/);
});

import { chooseProtocol } from '../../dist/protocols/choose.js';
import { configure } from '../../dist/runtime/api/options.js';
import { connect } from '../../dist/runtime/connect.js';
import { createHeap } from '../../dist/runtime/database.js';
import { createDatabase, readCheckpoint } from '../../dist/runtime/log/checkpoint-file.js';
import { writeCheckpoint } from '../../dist/runtime/log/checkpointer.js';
import { LogBuffer } from '../../dist/runtime/log/log-buffer.js';
import { LogWriter } from '../../dist/runtime/log/log-writer.js';
import { recover } from '../../dist/runtime/log/recovery.js';
import { Heap } from '../../dist/runtime/memory/heap.js';
import { Session } from '../../dist/runtime/transaction/session.js';

/** A durable database with one table, `t`, on any disk. The caller does its two actors' work. */
export async function openByHand(disk, overrides = {}) {
  const options = {
    path: 'unused',
    protocol: 'silo',
    durability: 'async',
    checkpointBytes: 2048,
    ...overrides,
  };
  const config = configure({
    tables: { t: {} },
    heapBytes: 2 ** 20,
    timeoutMs: 10_000,
    ...options,
  });
  const { salt } = readCheckpoint(disk) ?? createDatabase(disk, config.tables);
  const contents = await createHeap(config, chooseProtocol(options.protocol));
  const session = new Session(new Heap(contents.buffer), contents.catalog);
  const log = new LogBuffer(session.heap, contents.log);
  const writer = new LogWriter(disk, log, salt, recover(disk, session));
  const [first, second] = [await connect(contents), await connect(contents)];
  const flush = () => writer.flush();
  const waits = {
    survey: () => log.survey(),
    awaitDurable: flush,
    awaitNewSegment: () => [
      Object.defineProperty(log, 'newSegmentWanted', { value: true, configurable: true }),
      flush(),
      delete log.newSegmentWanted,
    ],
  };
  return {
    run: (body) => first.transact((tx) => body(tx.table('t'))),
    other: (body) => second.transact((tx) => body(tx.table('t'))),
    flush,
    config,
    contents,
    session,
    /** `meanwhile` runs after the checkpoint has noted who is active, and before it copies a row. */
    checkpoint(meanwhile = () => {}) {
      const todo = [meanwhile];
      const survey = () => [log.survey(), todo.pop()?.()][0];
      writeCheckpoint(disk, { ...waits, survey }, session, salt);
    },
    close: () => writer.close(),
  };
}

import { join } from 'node:path';
import {
  type Engine,
  type EngineChoice,
  type EngineTable,
  loadDriver,
} from '../../runtime/engines/engine.js';
import { keyFromBytes, keyToBytes } from '../../runtime/engines/key-bytes.js';
import type { FileSettings } from './peers.js';

interface Store {
  /** A view of a buffer that the next call uses again. Only its `length` says where the value ends. */
  getBinaryFast(key: Buffer): Buffer | undefined;
  putSync(key: Buffer, value: Uint8Array): void;
  removeSync(key: Buffer): boolean;
  getRange(options: object): Iterable<{ key: Buffer; value: Buffer }>;
}

interface Environment {
  openDB(options: object): Store;
  transactionSync<Result>(body: () => Result): Result;
  resetReadTxn(): void;
  close(): Promise<void>;
}

const FLUSHING = {
  off: { noSync: true, useWritemap: true },
  async: { noMetaSync: true },
  sync: {},
};

export default async function connect({
  settings,
  tables,
}: EngineChoice<FileSettings>): Promise<Engine> {
  const driver = await loadDriver<{ open(options: object): Environment }>('lmdb@3');
  const environment = driver.open({
    path: join(settings.folder, 'data.lmdb'),
    maxDbs: tables.length + 1,
    maxReaders: 1024,
    mapSize: 2 ** 34,
    overlappingSync: false,
    ...FLUSHING[settings.durability],
  });
  return {
    tables: tables.map((_, i) =>
      tableOf(
        environment.openDB({ name: `table ${i}`, encoding: 'binary', keyEncoding: 'binary' }),
      ),
    ),
    transact(readOnly, _deadline, body) {
      // Given a result that looks like a promise, or its own signal to abort, lmdb would act on it.
      if (!readOnly) return environment.transactionSync(() => [body()])[0];
      try {
        return body();
      } finally {
        environment.resetReadTxn();
      }
    },
    conflictIn: () => undefined,
    close: () => void environment.close(),
  };
}

function tableOf(store: Store): EngineTable {
  return {
    get(key) {
      const bytes = store.getBinaryFast(keyToBytes(key));
      return bytes && new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length);
    },
    put: (key, bytes) => store.putSync(keyToBytes(key), bytes),
    delete: (key) => store.removeSync(keyToBytes(key)),
    scan({ from, to, limit, reverse }, emit) {
      const [low, high] = [
        from === undefined ? Buffer.of(0) : keyToBytes(from),
        to === undefined ? Buffer.of(255) : keyToBytes(to),
      ];
      if (low.compare(high) >= 0) return;
      const range = reverse
        ? { start: high, end: low, reverse, exclusiveStart: true, inclusiveEnd: true }
        : { start: low, end: high };
      for (const { key, value } of store.getRange({
        ...range,
        limit: Number.isFinite(limit) ? limit : undefined,
      })) {
        emit(keyFromBytes(key), value);
      }
    },
  };
}

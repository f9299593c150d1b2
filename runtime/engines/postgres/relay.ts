// The thread that talks to the server for one connection, so that the connection's own can block.
import { parentPort, workerData } from 'node:worker_threads';
import { messageOf } from '../../errors.js';
import { loadDriver } from '../engine.js';
import type { Answer, Question, RelayData } from './link.js';
import { withoutPasswords } from './url.js';

interface Client {
  connect(): Promise<void>;
  query(query: object | string): Promise<{ rows: unknown[][] }>;
  on(event: 'error', listener: () => void): void;
  end(): Promise<void>;
  connection: { stream: { destroy(): void } };
}

const { port, signal, url, setup, timeoutMs }: RelayData = workerData;
const pg = (await loadDriver<{ default: { Client: new (config: object) => Client } }>('pg@8'))
  .default;
const connectionString = await url.text();
const statementNames = new Map<string, string>();
let client: Client | undefined;

port.on('message', async (question: Question | 'hang up') => {
  if (question === 'hang up') return hangUp(client);
  port.postMessage(await answer(question));
  Atomics.add(signal, 0, 1);
  Atomics.notify(signal, 0);
});
parentPort?.postMessage('ready');

async function answer({ id, sql, values, mayConnect }: Question): Promise<Answer> {
  let sent = false;
  try {
    // In the middle of a transaction, a new connection would run the rest of it alone.
    const current = client ?? (mayConnect ? await connect() : undefined);
    if (!current) throw new Error('the connection was lost');
    if (values && !statementNames.has(sql))
      statementNames.set(sql, `lockpoint_${statementNames.size}`);
    sent = true;
    const { rows } = await current.query({
      name: statementNames.get(sql),
      text: sql,
      values,
      rowMode: 'array',
    });
    // A small buffer is a view of a large one, all of which would be copied with it.
    return {
      id,
      rows: rows.map((row) =>
        row.map((field) => (Buffer.isBuffer(field) ? new Uint8Array(field) : field)),
      ),
    };
  } catch (error) {
    const { code, severity } = error as { code?: string; severity?: string };
    // Severities may be translated, but the classes of states that end a connection are fixed.
    const lost = !sent || severity === undefined || /^(08|57P)/.test(code ?? '');
    if (lost) hangUp(client);
    return {
      id,
      error: {
        message: withoutPasswords(messageOf(error) || String(code)),
        state: lost ? undefined : code,
        sent,
      },
    };
  }
}

async function connect(): Promise<Client> {
  const fresh = new pg.Client({
    connectionString,
    connectionTimeoutMillis: timeoutMs,
    application_name: 'lockpoint',
  });
  fresh.on('error', () => hangUp(fresh));
  client = fresh;
  await fresh.connect();
  for (const sql of setup) await fresh.query(sql);
  return fresh;
}

function hangUp(on: Client | undefined): void {
  if (client === on) client = undefined;
  on?.connection.stream.destroy();
}

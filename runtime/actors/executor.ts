// The code of a pool's worker: one connection, which runs each batch that it is sent.
import { Piscina } from 'piscina';
import { connect, type HeapConnection } from '../api/connection.js';
import { checkFinished, type Procedure } from '../api/procedure.js';
import { invalid, LockpointError, messageOf } from '../errors.js';
import {
  type Batch,
  type BatchOutcome,
  type ExecutorData,
  type Greeting,
  isPrimitive,
  packError,
} from './messages.js';

let connection: HeapConnection;
let procedures: Procedure<unknown[]>[];
const greeting = await start(Piscina.workerData);

/** Answers no batch with the names of the procedures, or with why there are none. */
export default function execute(batch: Batch | null): BatchOutcome | Greeting {
  if (batch === null) return greeting;
  const outcome: BatchOutcome = { results: [], failed: [] };
  for (let at = 0; at < batch.length; ) {
    const body = procedures[batch[at] as number];
    const end = at + 2 + (batch[at + 1] as number);
    try {
      outcome.results.push(connection.transact(body, ...batch.slice(at + 2, end)));
    } catch (error) {
      outcome.failed.push(outcome.results.push(packError(error)) - 1);
    }
    at = end;
  }
  return outcome;
}

async function start({ contents, procedures: url }: ExecutorData): Promise<Greeting> {
  try {
    const exported = Object.entries(await load(url)).filter(([, v]) => typeof v === 'function');
    procedures = exported.map(([, body]) => body as Procedure<unknown[]>);
    connection = await connect(contents);
    connection.finishResult = copyForCaller;
    return { names: exported.map(([name]) => name) };
  } catch (error) {
    return { error: packError(error) };
  }
}

async function load(url: string): Promise<Record<string, unknown>> {
  try {
    return await import(url);
  } catch (cause) {
    const why = `cannot load the procedures in ${url}: ${messageOf(cause)}`;
    throw new LockpointError('INVALID_ARGUMENT', why, { cause });
  }
}

/** Copying now finds a result that cannot be sent, and keeps a reused row from changing later. */
function copyForCaller<Result>(result: Result): Result {
  if (isPrimitive(result)) return result;
  checkFinished(result);
  try {
    return structuredClone(result);
  } catch (error) {
    throw invalid(`the procedure's result cannot be sent to its caller: ${messageOf(error)}`);
  }
}

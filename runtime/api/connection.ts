import { loadProtocol } from '../transaction/protocol.js';
import type { BaseConnection, Connection, FinishResult } from './base-connection.js';
import { fromHandle, type Handle, type HandleContents } from './handle.js';
import { HeapConnection } from './heap-connection.js';
import { checkFinished } from './procedure.js';
import { rescueTheDead } from './rescue.js';

/** Joins the database that `handle` came from. */
export async function attach(handle: Handle): Promise<Connection> {
  return connect(fromHandle(handle));
}

export async function connect(
  contents: HandleContents,
  finishResult: FinishResult = checkFinished,
): Promise<BaseConnection> {
  const { backEnd } = contents;
  rescueTheDead(contents);
  if ('tables' in backEnd) {
    const { EngineConnection } = await import('../engines/engine-connection.js');
    return EngineConnection.open(contents, backEnd, finishResult);
  }
  return new HeapConnection(contents, await loadProtocol(backEnd), backEnd.settings, finishResult);
}

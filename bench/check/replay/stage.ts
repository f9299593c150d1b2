import { NO_STAMP } from '../../../runtime/memory/clock.js';
import { Heap, WORD_BYTES } from '../../../runtime/memory/heap.js';
import { PAGE_WORDS } from '../../../runtime/memory/pages.js';
import { loadProtocol, type ProtocolChoice } from '../../../runtime/transaction/protocol.js';
import { Session } from '../../../runtime/transaction/session.js';
import { Transaction } from '../../../runtime/transaction/transaction.js';
import type { Operation } from '../schedule/schedule.js';
import { COLUMNS, Player } from './player.js';
import { Run } from './run.js';
import { type Script, TABLE } from './script.js';

const BASE_PAGES = 48;
const WORDS_PER_KEY = 256;

/** A small database with a session for each transaction, on which a script can run many times. */
export class Stage {
  private readonly image: Int32Array;

  static async create(script: Script, protocol: ProtocolChoice): Promise<Stage> {
    const ProtocolClass = await loadProtocol(protocol);
    const scans = script.operations.filter(({ kind }) => kind === 'scan').length;
    const keys = script.operations.length + script.items.length * (1 + scans);
    const pages =
      BASE_PAGES + script.programs.size + Math.ceil((keys * WORDS_PER_KEY) / PAGE_WORDS);
    // One thread never waits on a latch, and memory that is not shared is much faster to restore.
    const buffer = new ArrayBuffer(pages * PAGE_WORDS * WORD_BYTES);
    const heap = new Heap(buffer as ArrayBufferLike as SharedArrayBuffer);
    const catalog = Session.format(heap, [{ name: TABLE, ordered: true, columns: COLUMNS }]);
    const players = [...script.programs.keys()].map((number) => {
      const txn = new Transaction(new Session(heap, catalog), ProtocolClass, protocol.settings);
      return new Player(number, txn, script);
    });
    return new Stage(script, heap, players);
  }

  private constructor(
    private readonly script: Script,
    private readonly heap: Heap,
    private readonly players: Player[],
  ) {
    players[0]?.load();
    this.image = heap.words.slice();
  }

  /** Offers the script's operations in this order, starting from the initial state. */
  run(order: readonly Operation[]): Run {
    this.heap.words.set(this.image);
    for (const { txn } of this.players) txn.stamp = NO_STAMP;
    return new Run(this.script, this.players, order);
  }
}

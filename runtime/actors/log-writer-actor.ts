// The thread that writes the log.
import { FolderDisk } from '../log/disk.js';
import { LogBuffer, type LogSettings } from '../log/log-buffer.js';
import type { LogEnd } from '../log/log-reader.js';
import { LogWriter } from '../log/log-writer.js';
import { haltFor } from '../memory/halt.js';
import { Heap } from '../memory/heap.js';
import { serve } from './actor.js';

/** Records that nobody is waiting for are left to gather for this long. */
const LINGER_MS = 5;

class LogWriterActor {
  private heap!: Heap;
  private log!: LogBuffer;
  private writer!: LogWriter;

  start(
    folder: string,
    claim: string,
    heap: SharedArrayBuffer,
    settings: LogSettings,
    salt: number,
    end: LogEnd,
  ): void {
    this.heap = new Heap(heap);
    this.log = new LogBuffer(this.heap, settings);
    this.writer = new LogWriter(new FolderDisk(folder, claim), this.log, salt, end);
  }

  /** Returns once the log has been sealed, and is all on disk. */
  run(): void {
    const { log, writer } = this;
    try {
      while (!log.sealed) {
        writer.flush();
        log.awaitWork(LINGER_MS);
      }
      writer.close();
    } catch (error) {
      // Here and now: the thread that would hear of the error may be blocked, waiting for this one.
      throw haltFor(this.heap.words, error);
    }
  }
}

export type { LogWriterActor };

serve(new LogWriterActor());

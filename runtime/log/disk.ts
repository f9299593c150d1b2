import * as fs from 'node:fs';
import { join } from 'node:path';
import { LockpointError, messageOf } from '../errors.js';

/** All that the log asks of a folder. Nothing is safe from a power cut until it has been synced. */
export interface Disk {
  /** What to call a file in a message. */
  pathOf(name: string): string;
  list(): string[];
  /** `create` empties a file that exists. */
  open(name: string, mode: 'read' | 'update' | 'create'): DiskFile;
  rename(from: string, to: string): void;
  remove(name: string): void;
  /** Makes lasting which files there are, and under which names. */
  syncFolder(): void;
}

export interface DiskFile {
  size(): number;
  /** Fewer bytes than asked for only at the end of the file. They start on a word boundary. */
  read(offset: number, lengthBytes: number): Buffer;
  write(offset: number, ...parts: Uint8Array[]): void;
  truncate(sizeBytes: number): void;
  sync(): void;
  close(): void;
}

const FLAGS = { read: 'r', update: 'r+', create: 'w' };

/** A real folder. Every failure is an IO error that names the file. */
export class FolderDisk implements Disk {
  constructor(private readonly folder: string) {}

  pathOf(name: string): string {
    return join(this.folder, name);
  }

  list(): string[] {
    return attempt('list', this.folder, () => fs.readdirSync(this.folder));
  }

  open(name: string, mode: keyof typeof FLAGS): DiskFile {
    const path = this.pathOf(name);
    const fd = attempt('open', path, () => fs.openSync(path, FLAGS[mode]));
    return {
      size: () => attempt('read', path, () => fs.fstatSync(fd).size),
      read: (offset, lengthBytes) =>
        attempt('read', path, () => readFully(fd, offset, lengthBytes)),
      write: (offset, ...parts) => attempt('write', path, () => writeFully(fd, offset, parts)),
      truncate: (sizeBytes) => attempt('truncate', path, () => fs.ftruncateSync(fd, sizeBytes)),
      sync: () => attempt('sync', path, () => fs.fdatasyncSync(fd)),
      close: () => attempt('close', path, () => fs.closeSync(fd)),
    };
  }

  rename(from: string, to: string): void {
    attempt('rename', this.pathOf(from), () => fs.renameSync(this.pathOf(from), this.pathOf(to)));
  }

  remove(name: string): void {
    attempt('remove', this.pathOf(name), () => fs.rmSync(this.pathOf(name), { force: true }));
  }

  syncFolder(): void {
    // Windows cannot sync a folder, and journals changes to one by itself.
    if (process.platform === 'win32') return;
    attempt('sync', this.folder, () => {
      const fd = fs.openSync(this.folder, 'r');
      try {
        fs.fsyncSync(fd);
      } finally {
        fs.closeSync(fd);
      }
    });
  }
}

export function attempt<Result>(verb: string, path: string, action: () => Result): Result {
  try {
    return action();
  } catch (cause) {
    throw new LockpointError('IO', `cannot ${verb} ${path}: ${messageOf(cause)}`, { cause });
  }
}

function readFully(fd: number, offset: number, lengthBytes: number): Buffer {
  const bytes = Buffer.allocUnsafeSlow(lengthBytes);
  let done = 0;
  for (let count = 1; count > 0 && done < lengthBytes; done += count) {
    count = fs.readSync(fd, bytes, done, lengthBytes - done, offset + done);
  }
  return bytes.subarray(0, done);
}

/** A write may stop short, as when the disk fills. Only the next one then says why. */
function writeFully(fd: number, offset: number, parts: Uint8Array[]): void {
  const total = parts.reduce((sum, part) => sum + part.length, 0);
  for (let done = fs.writevSync(fd, parts, offset); done < total; ) {
    done += fs.writeSync(fd, Buffer.concat(parts), done, total - done, offset + done);
  }
}

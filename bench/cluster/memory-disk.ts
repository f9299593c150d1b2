import type { Disk, DiskFile } from '../../runtime/log/disk.js';

class MemoryFile implements DiskFile {
  private bytes = Buffer.alloc(0);
  private sizeBytes = 0;

  size(): number {
    return this.sizeBytes;
  }

  read(offset: number, lengthBytes: number): Buffer {
    const end = Math.min(offset + lengthBytes, this.sizeBytes);
    return Buffer.from(new Uint8Array(this.bytes.subarray(offset, end)).buffer);
  }

  write(offset: number, ...parts: Uint8Array[]): void {
    let at = offset;
    for (const part of parts) {
      const end = at + part.length;
      if (end > this.bytes.length) this.bytes = Buffer.concat([this.bytes], 2 * end);
      this.bytes.set(part, at);
      at = end;
    }
    this.sizeBytes = Math.max(this.sizeBytes, at);
  }

  truncate(sizeBytes: number): void {
    this.sizeBytes = sizeBytes;
  }

  sync(): void {}
  close(): void {}
}

/** A simulated site's disk. The log syncs all that it writes, so a crash loses just what it has not. */
export class MemoryDisk implements Disk {
  private readonly files = new Map<string, MemoryFile>();

  pathOf(name: string): string {
    return name;
  }

  list(): string[] {
    return [...this.files.keys()];
  }

  open(name: string, mode: string): DiskFile {
    if (mode === 'create') this.files.set(name, new MemoryFile());
    return this.files.get(name) as MemoryFile;
  }

  rename(from: string, to: string): void {
    this.files.set(to, this.files.get(from) as MemoryFile);
    this.remove(from);
  }

  remove(name: string): void {
    this.files.delete(name);
  }

  syncFolder(): void {}
}

import type { Disk } from './disk.js';
import { FrameWriter } from './frames.js';

const SEGMENT = /^log-(\d{16})$/;
export const NEW_SEGMENT = 'log.tmp';

/** A file of the log, named after the position at which it starts. */
export interface Segment {
  readonly name: string;
  readonly start: number;
}

export function segmentAt(start: number): Segment {
  return { name: `log-${String(start).padStart(16, '0')}`, start };
}

/** Oldest first. */
export function listSegments(disk: Disk): Segment[] {
  const names = disk.list().filter((name) => SEGMENT.test(name));
  return names.sort().map((name) => ({ name, start: Number(name.slice(4)) }));
}

/** A segment gets its name only once its header is on disk, so no header is ever torn. */
export function createSegment(disk: Disk, start: number, salt: number): FrameWriter {
  const writer = FrameWriter.create(disk, NEW_SEGMENT, salt);
  writer.file.sync();
  disk.rename(NEW_SEGMENT, segmentAt(start).name);
  disk.syncFolder();
  return writer;
}

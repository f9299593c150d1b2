const SECTOR_BYTES = 16;

function apply(bytes, { offset, data, sizeBytes = Math.max(bytes.length, offset + data.length) }) {
  const changed = Buffer.concat([bytes], sizeBytes);
  data?.copy(changed, offset);
  return changed;
}

/** A folder in memory that knows what has been synced, and so what a power cut could leave. */
export class SimulatedDisk {
  /** Called before each step that changes anything. */
  beforeStep = () => {};
  /** `'files'` or `'folder'`: the kind of sync that does nothing. */
  ignoredSync = undefined;
  /** How many more syncs of a file succeed before one fails. */
  syncsLeft = Infinity;
  names = new Map();
  syncedNames = new Map();
  pendingNames = [];

  constructor(files = new Map()) {
    for (const [name, bytes] of files) this.names.set(name, { bytes, synced: bytes, pending: [] });
    this.syncedNames = new Map(this.names);
  }

  /** Each change that was not synced is kept or lost, a sector at a time, in no particular order. */
  afterPowerCut(random) {
    const odds = [0, 0.5, 0.9, 1][random.below(4)];
    const names = new Map(this.syncedNames);
    for (const change of this.pendingNames) if (random.chance(0.5)) change(names);
    const survive = ({ synced, pending }) =>
      pending.reduce(
        (bytes, change) => (random.chance(odds) ? apply(bytes, change) : bytes),
        synced,
      );
    return new SimulatedDisk(new Map([...names].map(([name, file]) => [name, survive(file)])));
  }

  /** What killing the process leaves: everything is still there, and no more of it is safe. */
  afterKill() {
    const copies = new Map();
    const copy = (file) =>
      copies.get(file) ?? copies.set(file, { ...file, pending: [...file.pending] }).get(file);
    const disk = new SimulatedDisk();
    disk.names = new Map([...this.names].map(([name, file]) => [name, copy(file)]));
    disk.syncedNames = new Map([...this.syncedNames].map(([name, file]) => [name, copy(file)]));
    const now = new Map(disk.names);
    disk.pendingNames = [...new Set([...now.keys(), ...disk.syncedNames.keys()])].map(
      (name) => (names) => (now.has(name) ? names.set(name, now.get(name)) : names.delete(name)),
    );
    return disk;
  }

  pathOf = (name) => name;
  list = () => [...this.names.keys()];

  open(name, mode) {
    if (mode === 'create') {
      const created = { bytes: Buffer.alloc(0), synced: Buffer.alloc(0), pending: [] };
      this.changeNames((names) => names.set(name, created));
    }
    const file = this.names.get(name);
    return {
      size: () => file.bytes.length,
      read: (offset, length) =>
        Buffer.from(Uint8Array.from(file.bytes.subarray(offset, offset + length)).buffer),
      write: (offset, ...parts) => {
        this.beforeStep();
        const data = Buffer.concat(parts);
        file.bytes = apply(file.bytes, { offset, data });
        for (let at = 0; at < data.length; at += SECTOR_BYTES) {
          file.pending.push({ offset: offset + at, data: data.subarray(at, at + SECTOR_BYTES) });
        }
      },
      truncate: (sizeBytes) => {
        this.beforeStep();
        file.bytes = apply(file.bytes, { sizeBytes });
        file.pending.push({ sizeBytes });
      },
      sync: () => {
        this.beforeStep();
        if (this.ignoredSync === 'files') return;
        // As on Linux, a failure leaves the changes readable, and no later sync writes them.
        const changes = file.pending.splice(0);
        if (this.syncsLeft-- === 0) {
          file.hasHoles = true;
          throw new Error('EIO');
        }
        file.synced = file.hasHoles ? changes.reduce(apply, file.synced) : file.bytes;
      },
      close() {},
    };
  }

  rename(from, to) {
    const file = this.names.get(from);
    this.changeNames((names) => names.set(to, file).delete(from));
  }

  remove(name) {
    this.changeNames((names) => names.delete(name));
  }

  syncFolder() {
    this.beforeStep();
    if (this.ignoredSync === 'folder') return;
    this.syncedNames = new Map(this.names);
    this.pendingNames = [];
  }

  changeNames(change) {
    this.beforeStep();
    change(this.names);
    this.pendingNames.push(change);
  }
}

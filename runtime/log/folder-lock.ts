import { randomUUID } from 'node:crypto';
import { mkdirSync, readFileSync, statSync } from 'node:fs';
import type { Server } from 'node:net';
import { dirname } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { LockpointError } from '../errors.js';
import { isLit, lightBeacon } from './beacon.js';
import { attempt, FolderDisk } from './disk.js';

/**
 * `lock.PID.BIRTH.INODE.NONCE`. The inode is the folder's, so a copy of the folder is not locked. A
 * nonce that starts with `s` has a beacon, `lock.NONCE`, which says better than a process id can
 * whether the claim's maker is alive. Some file systems cannot hold one.
 */
const CLAIM = /^lock\.(\d+)\.(\w+)\.(\d+)\.(\w+)$/;
const BEACON = /^lock\.s\w+$/;
const TRIES = 4;

/**
 * Keeps a folder to one opener. Node has no file locks, so each leaves a claim with a name of its own
 * and then looks for another's: of two that come together, at least one sees the other.
 */
export class FolderLock {
  private constructor(
    private readonly folder: string,
    /** The file that is there for as long as the folder is this opener's. */
    readonly claim: string,
    private readonly beacon: { name: string; server: Server } | undefined,
  ) {}

  /** Makes the folder if need be. Throws LOCKED. */
  static async take(folder: string): Promise<FolderLock> {
    makeFolder(folder);
    const inode = String(attempt('open', folder, () => statSync(folder, { bigint: true }).ino));
    for (let tries = 1; ; tries++) {
      const nonce = randomUUID().slice(0, 8);
      const name = `lock.s${nonce}`;
      const server = await lightBeacon(folder, name);
      const claim = `lock.${process.pid}.${birthOf(process.pid)}.${inode}.${server ? 's' : ''}${nonce}`;
      const lock = new FolderLock(folder, claim, server && { name, server });
      try {
        if (await lock.stake(inode, tries >= TRIES)) return lock;
      } catch (error) {
        lock.release();
        throw error;
      }
      lock.release();
      await setTimeout(20 * Math.random());
    }
  }

  release(): void {
    const disk = new FolderDisk(this.folder);
    this.beacon?.server.close();
    for (const name of this.files) disk.remove(name);
  }

  private get files(): string[] {
    const { claim, beacon } = this;
    return beacon && process.platform !== 'win32' ? [claim, beacon.name] : [claim];
  }

  private async stake(inode: string, isLastTry: boolean): Promise<boolean> {
    const { folder, files } = this;
    const disk = new FolderDisk(folder);
    disk.open(this.claim, 'create').close();
    const others = disk.list().filter((name) => !files.includes(name));
    for (const name of others) {
      const [, pid, birth, itsInode, nonce] = CLAIM.exec(name) ?? [];
      const isHere = itsInode === inode;
      // A copy's socket is dead anyway, but a named pipe is not in the folder.
      const mayBeLit = isHere || process.platform !== 'win32';
      const isHeld = nonce?.startsWith('s')
        ? (mayBeLit && (await isLit(folder, `lock.${nonce}`))) ||
          (isHere && birth !== 'unknown' && birthOf(Number(pid)) === birth)
        : isHere && isAlive(Number(pid), birth);
      if (!isHeld) continue;
      if (!isLastTry) return false;
      throw new LockpointError('LOCKED', `${folder} is already open, in process ${pid}`);
    }
    // A holder that has closed since may have cleared this claim away.
    if (!files.every((name) => disk.list().includes(name))) return false;
    // Should one that was taken for dead be alive, it stops when it finds its claim gone.
    for (const name of others) if (CLAIM.test(name) || BEACON.test(name)) disk.remove(name);
    return true;
  }
}

function makeFolder(folder: string): void {
  const first = attempt('make the folder', folder, () => mkdirSync(folder, { recursive: true }));
  for (
    let made = folder;
    first !== undefined && made.length >= first.length;
    made = dirname(made)
  ) {
    new FolderDisk(dirname(made)).syncFolder();
  }
}

function isAlive(pid: number, claimedBirth: string): boolean {
  const birth = birthOf(pid);
  return birth !== 'dead' && (birth === claimedBirth || [birth, claimedBirth].includes('unknown'));
}

/** Tells a live process from any that had its id before, where the system can. */
function birthOf(pid: number): string {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ESRCH') return 'dead';
  }
  try {
    const [state, ...fields] =
      readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1)?.split(' ') ?? [];
    const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').slice(0, 8);
    return state === 'Z' ? 'dead' : `${boot}_${fields[18]}`;
  } catch {
    return 'unknown';
  }
}

import { randomUUID } from 'node:crypto';
import { mkdirSync, readFileSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { LockpointError } from '../errors.js';
import { attempt, FolderDisk } from './disk.js';

/** `lock.PID.BIRTH.INODE.NONCE`. The inode is the folder's, so a copy of the folder is not locked. */
const CLAIM = /^lock\.(\d+)\.(\w+)\.(\d+)\.\w+$/;
const TRIES = 4;

/**
 * Keeps a folder to one opener. Node has no file locks, so each leaves a claim with a name of its own
 * and then looks for another's: of two that come together, at least one sees the other.
 */
export class FolderLock {
  private constructor(
    private readonly disk: FolderDisk,
    private readonly claim: string,
  ) {}

  /** Makes the folder if need be. Throws LOCKED. */
  static async take(folder: string): Promise<FolderLock> {
    makeFolder(folder);
    const disk = new FolderDisk(folder);
    const inode = String(attempt('open', folder, () => statSync(folder, { bigint: true }).ino));
    const claim = `lock.${process.pid}.${birthOf(process.pid)}.${inode}.${randomUUID().slice(0, 8)}`;
    for (let tries = 1; ; tries++) {
      disk.open(claim, 'create').close();
      const names = disk.list();
      const holder = names
        .map((name) => (name === claim ? null : CLAIM.exec(name)))
        .find((other) => other?.[3] === inode && isAlive(Number(other[1]), other[2]));
      // A holder that has closed since may have cleared this claim away.
      if (!holder && names.includes(claim)) return new FolderLock(disk, claim);
      disk.remove(claim);
      if (holder && tries >= TRIES) {
        throw new LockpointError('LOCKED', `${folder} is already open, in process ${holder[1]}`);
      }
      await setTimeout(20 * Math.random());
    }
  }

  /** Any other claim is a dead process's, or is about to be withdrawn. */
  removeStaleClaims(): void {
    for (const name of this.disk.list())
      if (CLAIM.test(name) && name !== this.claim) this.disk.remove(name);
  }

  release(): void {
    this.disk.remove(this.claim);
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

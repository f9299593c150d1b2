import type { Access } from '../../runtime/transaction/access.js';
import type { Step } from '../../runtime/transaction/step.js';
import RigorousLocking from './rigorous.js';

/**
 * Two-phase locking with one mode: an item is locked or it is not, so readers exclude each other.
 * Gaps are still shared, since the locks on a scan's records already keep other scans out.
 */
export default class BinaryLocking extends RigorousLocking {
  override read(access: Access): Step {
    return super.read(access, true);
  }
}

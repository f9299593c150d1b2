// Which fields an update's path means, in one document. All that is here works on disguised values.
import { invalid, type LockpointError, show } from '../../errors.js';
import { getOwn, isPlainObject } from '../../plain-object.js';
import { reveal, revealPath } from './disguise.js';

/** A path with no positional step, and what is there now. */
export interface Target {
  readonly path: string;
  readonly value: unknown;
}

/** The places in an array that `$`, `$[]` or `$[name]` stands for. */
export type Chooser = (step: string, array: unknown[]) => number[];

export function cannotApply(operator: string, path: string, why: string): LockpointError {
  return invalid(`cannot apply ${operator} to '${revealPath(path)}': ${why}`);
}

/** These make no field, so a path that leads nowhere is no error. */
const REMOVING = ['$unset', '$rename', '$pop', '$pull', '$pullAll'];

/** Setting an element beyond an array's end fills the gap with nulls. */
const MOST_PADDING = 1_000_000;

/** Refuses what MongoDB does, where mingo would skip the field or write to a built-in object. */
export function targetsOf(
  document: unknown,
  operator: string,
  path: string,
  choose: Chooser,
): Target[] {
  const steps = path.split('.');
  const follow = (value: unknown, taken: string[]): Target[] => {
    const step = steps[taken.length];
    if (step === undefined) return [{ path: taken.join('.'), value }];
    const found = () => show(reveal(value));
    if (step.startsWith('$')) {
      if (!Array.isArray(value))
        throw cannotApply(operator, path, `${step} needs an array, not ${found()}`);
      return choose(step, value).flatMap((i) => follow(value[i], [...taken, `${i}`]));
    }
    if (Array.isArray(value) && Number(step) > value.length + MOST_PADDING) {
      throw cannotApply(operator, path, `it is over ${MOST_PADDING} past the end of the array`);
    }
    if (
      value === undefined ||
      isPlainObject(value) ||
      (Array.isArray(value) && /^\d+$/.test(step))
    ) {
      return follow(value && getOwn(value as Record<string, unknown>, step), [...taken, step]);
    }
    if (REMOVING.includes(operator)) return [];
    throw cannotApply(operator, path, `${found()} cannot have a field '${revealPath(step)}'`);
  };
  return follow(document, []);
}
